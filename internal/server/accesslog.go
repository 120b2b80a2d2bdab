package server

import (
	"coatcheck/internal/logging"
	"coatcheck/proxy"
	"coatcheck/session"
)

// logAccess writes a line whatever log.level is, as log.access asks for it.
func (s *Server) logAccess(o proxy.Observation) {
	e := logging.Always(s.logger).
		Str("request_id", o.RequestID).Str("app", o.App).Str("client", o.Client).
		Str("method", o.Method).Str("host", o.Host).Str("path", o.Path).
		Int("status", o.Status).Int64("bytes", o.Bytes).Dur("duration_ms", o.Duration)
	if o.Session != (session.ID{}) {
		e.Stringer("session", o.Session)
	}
	for _, field := range [][2]string{{"user", o.User}, {"referer", o.Referer}, {"user_agent", o.UserAgent}} {
		if field[1] != "" {
			e.Str(field[0], field[1])
		}
	}
	e.Msg("request")
}
