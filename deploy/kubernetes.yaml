# coatcheck as a sidecar: the Service reaches only coatcheck, and that reaches the
# app on the pod's loopback. Replace both images, and make the secret first:
#
#   kubectl create secret generic coatcheck \
#     --from-literal=REDIS_URL=redis://redis:6379 --from-literal=COATCHECK_ADMIN_TOKEN="$(coatcheck secret)"
apiVersion: v1
kind: ConfigMap
metadata:
  name: coatcheck
data:
  config.toml: |
    upstream = "http://127.0.0.1:3000"
    # The addresses of your ingress controller, so that its X-Forwarded-Proto is believed.
    trusted_proxies = []

    [proxy]
    # Goes on serving while the pod is taken out of the Service.
    drain_delay = "5s"

    [store]
    type = "redis"
    url = "${REDIS_URL}"
    prefix = "shop"

    [admin]
    listen = ":9090"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
spec:
  replicas: 2
  selector:
    matchLabels:
      app: shop
  template:
    metadata:
      labels:
        app: shop
    spec:
      terminationGracePeriodSeconds: 45
      containers:
        # It must listen on 127.0.0.1:3000 only, as it trusts coatcheck's headers.
        - name: app
          image: shop:1
          lifecycle:
            # Outlasts coatcheck's drain and shutdown. Needs Kubernetes 1.30.
            preStop:
              sleep:
                seconds: 32
        - name: coatcheck
          image: coatcheck:1
          ports:
            - name: http
              containerPort: 8080
            - name: admin
              containerPort: 9090
          envFrom:
            - secretRef:
                name: coatcheck
          volumeMounts:
            - name: config
              mountPath: /etc/coatcheck
              readOnly: true
          livenessProbe:
            httpGet:
              path: /healthz
              port: admin
          readinessProbe:
            httpGet:
              path: /readyz
              port: admin
            periodSeconds: 2
            timeoutSeconds: 3
          resources:
            requests:
              cpu: 100m
              memory: 128Mi
            limits:
              memory: 256Mi
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
            seccompProfile:
              type: RuntimeDefault
      volumes:
        - name: config
          configMap:
            name: coatcheck
---
apiVersion: v1
kind: Service
metadata:
  name: shop
spec:
  selector:
    app: shop
  ports:
    - name: http
      port: 80
      targetPort: http
