// Package web is the operator's page. It is a client of the API like any other, so the same rules hold for it.
package web

import (
	"crypto/tls"
	"log/slog"
	"net/http"
	"strings"

	"google.golang.org/grpc"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/server/access"
	"sond/internal/server/sso"
)

// Options connect the page to a server.
type Options struct {
	// API takes its caller from the context.
	API grpc.ClientConnInterface
	// JSON answers the requests that are not for the page.
	JSON http.Handler
	// Identify returns who an Authorization header, or else a client certificate, proves.
	Identify func(authorization string, state *tls.ConnectionState) (*access.Caller, error)
	// May reports whether a role may call a method. It only hides what the API would refuse.
	May func(role sonv1.Role, method string) bool
	Log *slog.Logger

	// Without SignIns, nobody needs to sign in, and the fields below are not used.
	SignIns *access.SignIns
	// Fleet returns some letters and digits that are the same on all controllers of a fleet, and differ on another's.
	Fleet func() string
	// Provider is nil without single sign-on.
	Provider *sso.Provider
}

type server struct {
	Options
	sites   sonv1.SiteServiceClient
	cells   sonv1.CellServiceClient
	reports sonv1.ReportServiceClient
}

// Register adds the page's routes to a mux, which must be behind [http.CrossOriginProtection].
func Register(mux *http.ServeMux, o Options) {
	s := &server{
		Options: o,
		sites:   sonv1.NewSiteServiceClient(o.API),
		cells:   sonv1.NewCellServiceClient(o.API),
		reports: sonv1.NewReportServiceClient(o.API),
	}
	mux.HandleFunc("GET /{$}", s.signedIn(s.fleet))
	mux.HandleFunc("GET /sites/{name}", s.signedIn(s.site))
	mux.HandleFunc("POST /sites/{name}", s.signedIn(s.command))
	mux.HandleFunc("GET /report", s.signedIn(s.report))
	mux.HandleFunc("GET /sites/{name}/report", s.signedIn(s.report))
	mux.HandleFunc("/", s.elsewhere)
	toFleet := []string{"/sites", "/sites/{$}", "/sign-out"}
	if o.SignIns == nil {
		toFleet = append(toFleet, "/sign-in")
	} else {
		mux.HandleFunc("GET /sign-in", s.offerSignIn)
		mux.HandleFunc("POST /sign-in", s.signIn)
		mux.HandleFunc("POST /sign-out", s.signOut)
	}
	if o.Provider != nil {
		mux.HandleFunc("GET /sign-in/oidc", s.toProvider)
		mux.HandleFunc("GET "+sso.CallbackPath, s.fromProvider)
	}
	for _, path := range toFleet {
		mux.Handle("GET "+path, http.RedirectHandler("/", http.StatusSeeOther))
	}
}

// elsewhere gives a person who has mistyped a path a page, and a program the API's answer.
func (s *server) elsewhere(w http.ResponseWriter, r *http.Request) {
	forAPI := strings.HasPrefix(r.URL.Path, "/v1/") || r.Header.Get("Authorization") != ""
	if forAPI || r.Method != http.MethodGet && r.Method != http.MethodHead {
		s.JSON.ServeHTTP(w, r)
		return
	}
	render(w, http.StatusNotFound, failureTemplate, &frame{
		Title:   http.StatusText(http.StatusNotFound),
		Problem: "There is no page " + field.Quote(r.URL.Path) + ".",
	})
}
