// Package web is the operator's page. It is a client of the API like any other, so the same rules hold for it.
package web

import (
	"crypto/tls"
	"net/http"

	"google.golang.org/grpc"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/server/access"
)

// Options connect the page to a server.
type Options struct {
	// API takes its caller from the context.
	API grpc.ClientConnInterface
	// Identify returns who an Authorization header, or else a client certificate, proves.
	Identify func(authorization string, state *tls.ConnectionState) (*access.Caller, error)
	// May reports whether a role may call a method. It only hides what the API would refuse.
	May func(role sonv1.Role, method string) bool
	// Secret seals sign-ins. It is the same on all controllers of a fleet.
	Secret string
}

type server struct {
	Options
	sites sonv1.SiteServiceClient
	seal  seal
}

// Register adds the page's routes to a mux, which must be behind [http.CrossOriginProtection].
func Register(mux *http.ServeMux, o Options) {
	s := &server{Options: o, sites: sonv1.NewSiteServiceClient(o.API), seal: newSeal(o.Secret)}
	mux.HandleFunc("GET /{$}", s.signedIn(s.fleet))
	mux.HandleFunc("GET /sites/{name}", s.signedIn(s.site))
	mux.HandleFunc("POST /sites/{name}", s.signedIn(s.command))
	mux.HandleFunc("POST /sign-in", s.signIn)
	mux.HandleFunc("POST /sign-out", s.signOut)
}
