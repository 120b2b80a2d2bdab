package server

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/caddyserver/certmagic"
	"github.com/rs/zerolog"

	"coatcheck/internal/config"
	"coatcheck/session"
	"coatcheck/session/diskstore"
)

// store is whichever kind of store is configured.
type store struct {
	app   func(name string) session.Store
	run   func(context.Context) error
	close func() error
	// certificates keeps ACME's accounts and certificates.
	certificates certmagic.Storage
}

func openStore(_ context.Context, cfg *config.Config, logger zerolog.Logger) (*store, error) {
	opts := diskstore.Options{MaxResident: cfg.Store.MaxResident, SwapAfter: cfg.Store.SwapAfter, Keys: cfg.Store.Keys, Logger: logger}
	var db *diskstore.DB
	var err error
	if cfg.Store.Type == config.Memory {
		db, err = diskstore.OpenMemory(opts)
	} else {
		db, err = diskstore.Open(filepath.Join(cfg.DataDir, "sessions"), opts)
	}
	if err != nil {
		return nil, fmt.Errorf("data_dir: %w", err)
	}
	return &store{
		app: db.App, run: db.Run, close: db.Close,
		certificates: &certmagic.FileStorage{Path: filepath.Join(cfg.DataDir, "certificates")},
	}, nil
}
