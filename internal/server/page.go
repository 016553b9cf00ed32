package server

import (
	"net/http"

	"sond/internal/server/web"
)

// registerPage gives the page its routes, and the API all that is left.
func (s *server) registerPage(mux *http.ServeMux, conn *directConn, api http.Handler) {
	o := web.Options{API: conn, JSON: api, Identify: s.identify, May: May, Log: s.Log}
	if s.Keyring != nil {
		o.SignIns = s.SignIns
		o.Provider = s.Provider
		o.Fleet = func() string { return s.Keyring.State().Newest()[:8] }
	}
	web.Register(mux, o)
}
