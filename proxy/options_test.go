package proxy

import (
	"strings"
	"testing"
)

func TestBadOptionsAreRefusedAndChangeNothing(t *testing.T) {
	s := newSite(t)
	for want, spoil := range map[string]func(*App){
		"no Manager":       func(a *App) { a.Manager = nil },
		"no upstream URL":  func(a *App) { a.Upstream.URL = nil },
		"unknown Mode":     func(a *App) { a.Routes = []Route{{Path: "/", Session: SessionsOff + 1}} },
		"unknown URLMode":  func(a *App) { a.URL = URLRewrite + 1 },
		"parameter's name": func(a *App) { a.URLParam = `"><script>` },
		"header's name":    func(a *App) { a.TokenHeader = "X Token" },
	} {
		a := App{Manager: s.manager, Upstream: Upstream{URL: parseURL(t, s.backend.URL)}}
		spoil(&a)
		if err := s.handler.Reconfigure(Options{Apps: []App{a}}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if s.get("/").Token() == "" {
		t.Error("the earlier options no longer serve")
	}
}
