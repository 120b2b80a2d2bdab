package logging

import (
	"context"
	"errors"
	"slices"

	"github.com/rs/zerolog"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// Zap returns a zap logger that writes to l. It is meant for certmagic, which reports every step at
// info: those lines become debug, as do reports of work cancelled by a shutdown, and its debug lines
// become trace.
func Zap(l zerolog.Logger) *zap.Logger { return zap.New(zapCore{l}) }

type zapCore struct{ log zerolog.Logger }

func (c zapCore) Enabled(level zapcore.Level) bool { return c.event(level).Enabled() }

func (c zapCore) With(fields []zapcore.Field) zapcore.Core {
	return zapCore{c.log.With().Fields(fieldMap(fields)).Logger()}
}

func (c zapCore) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if c.Enabled(entry.Level) {
		return checked.AddCore(entry, c)
	}
	return checked
}

func (c zapCore) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	if slices.ContainsFunc(fields, isCancellation) {
		entry.Level = min(entry.Level, zapcore.InfoLevel)
	}
	e := c.event(entry.Level)
	if entry.LoggerName != "" {
		e = e.Str("logger", entry.LoggerName)
	}
	e.Fields(fieldMap(fields)).Msg(entry.Message)
	return nil
}

func (zapCore) Sync() error { return nil }

func (c zapCore) event(level zapcore.Level) *zerolog.Event {
	switch {
	case level < zapcore.InfoLevel:
		return c.log.Trace()
	case level == zapcore.InfoLevel:
		return c.log.Debug()
	case level == zapcore.WarnLevel:
		return c.log.Warn()
	default:
		return c.log.Error()
	}
}

func isCancellation(f zapcore.Field) bool {
	err, ok := f.Interface.(error)
	return ok && errors.Is(err, context.Canceled)
}

func fieldMap(fields []zapcore.Field) map[string]any {
	enc := zapcore.NewMapObjectEncoder()
	for _, f := range fields {
		f.AddTo(enc)
	}
	return enc.Fields
}
