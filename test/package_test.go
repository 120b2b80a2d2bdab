package test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"coatcheck/internal/rig"
)

func TestThePackagesServe(t *testing.T) {
	t.Parallel()
	dpkg := rig.Need(t, "dpkg-deb", "dpkg")
	rig.ReleaseBinary(t) // fills the build cache
	dist, root := t.TempDir(), t.TempDir()
	output(t, rig.Command(rig.Root(), "env", "VERSION=v1.2.3", "DIST="+dist, "deploy/package.sh", "linux/"+runtime.GOARCH))
	archive := "coatcheck_v1.2.3_linux_" + runtime.GOARCH
	output(t, rig.Command(dist, "sha256sum", "--check", "SHA256SUMS"))
	output(t, rig.Command(dist, "tar", "-xzf", archive+".tar.gz"))
	output(t, rig.Command(dist, dpkg, "--extract", "coatcheck_1.2.3_"+runtime.GOARCH+".deb", root))

	backend := rig.NewBackend(t)
	for binary, config := range map[string]string{
		filepath.Join(dist, archive, "coatcheck"): filepath.Join(dist, archive, "config.toml"),
		root + "/usr/bin/coatcheck":               root + "/etc/coatcheck/config.toml",
	} {
		c := rig.New(t, backend.Config())
		c.Program = []string{binary}
		wantRun(t, c, "version", 0, `^coatcheck v1\.2\.3 `)
		wantRun(t, c, "check -c "+config, 0, "is valid")
		if c.Start(); rig.Get(t, c.URL).ID() == "" {
			t.Errorf("%s made no session", binary)
		}
	}
	// The threshold is in tenths: an exposure of at most 2.0 out of 10.
	output(t, rig.Command("", rig.Need(t, "systemd-analyze", "systemd"), "security", "--offline=true", "--threshold=20", root+"/lib/systemd/system/coatcheck.service"))
}

func TestTheDeploymentFilesLoad(t *testing.T) {
	t.Parallel()
	deploy := filepath.Join(rig.Root(), "deploy")
	output(t, rig.Command(deploy, rig.Need(t, "promtool", "prometheus"), "check", "rules", "alerts.yaml"))

	var configs []string
	for _, name := range []string{"compose.yaml", "kubernetes.yaml"} {
		text, err := os.ReadFile(filepath.Join(deploy, name))
		rig.Check(t, err)
		for decoder := yaml.NewDecoder(strings.NewReader(string(text))); ; {
			var document struct {
				Data    map[string]string
				Configs map[string]struct{ File string }
			}
			if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			for _, config := range document.Configs {
				text, err := os.ReadFile(filepath.Join(deploy, config.File))
				rig.Check(t, err)
				configs = append(configs, string(text))
			}
			for _, config := range document.Data {
				configs = append(configs, config)
			}
		}
	}
	if len(configs) != 2 {
		t.Errorf("found %d configurations, want 2", len(configs))
	}
	for _, config := range configs {
		c := rig.New(t, config)
		c.Program = []string{"env", "REDIS_URL=redis://redis", "ADMIN_TOKEN=a-long-enough-token", rig.Binary(t)}
		wantRun(t, c, "check", 0, "is valid")
	}
}
