package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"net/http"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
	"sond/internal/server/access"
)

var (
	//go:embed templates
	templateFiles embed.FS
	//go:embed assets/page.css
	style string
	//go:embed assets/page.js
	script string

	fleetTemplate   = parse("fleet.html", "empty.html")
	siteTemplate    = parse("site.html", "steer.html", "timeline.html", "cells.html", "learning.html", "audit.html")
	signInTemplate  = parse("signin.html")
	failureTemplate = parse("failure.html")

	// The style and the script are in each page, so that no route need be open to strangers.
	contentPolicy = onlyStyle(style) + "; script-src " + hash(script) + "; img-src data:; connect-src 'self'"
)

// onlyStyle is the content policy that allows one style, and nothing else.
func onlyStyle(style string) string {
	return "default-src 'none'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'; style-src " + hash(style)
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

func parse(names ...string) *template.Template {
	t := template.New("frame.html").Funcs(words).Funcs(template.FuncMap{
		"style":  func() template.CSS { return template.CSS(style) }, //nolint:gosec // our own file
		"script": func() template.JS { return template.JS(script) },  //nolint:gosec // our own file
	})
	for _, name := range append(names, "frame.html") {
		t = template.Must(t.ParseFS(templateFiles, "templates/"+name))
	}
	return t
}

// A frame is what all views have.
type frame struct {
	Title           string
	Caller          *sonv1.Credential // nil where there is nobody to name
	SignedIn        bool              // by a cookie, which signing out removes
	Live            bool              // the view updates by itself
	Notice, Problem string
}

func (f *frame) framed() {}

func newFrame(r *http.Request, title string) frame {
	f := frame{Title: title, Live: true}
	if r.TLS != nil {
		f.SignedIn = r.Context().Value(byCookie{}) != nil
		f.Caller = access.From(r.Context()).Credential
	}
	return f
}

func render(w http.ResponseWriter, code int, t *template.Template, view interface{ framed() }) {
	var page bytes.Buffer
	if err := t.Execute(&page, view); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	send(w, code, contentPolicy, page.Bytes())
}

func send(w http.ResponseWriter, code int, policy string, page []byte) {
	h := w.Header()
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Content-Security-Policy", policy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Cache-Control", "no-store")
	w.WriteHeader(code)
	_, _ = w.Write(page) // a browser that has gone needs no answer
}

// explain returns the HTTP status and the words for a call's error.
func explain(err error) (code int, problem string) {
	s := status.Convert(err)
	return runtime.HTTPStatusFromCode(s.Code()), sentence(wording.Refusal(s.Message()))
}

func fail(w http.ResponseWriter, r *http.Request, err error) {
	code, problem := explain(err)
	f := newFrame(r, http.StatusText(code))
	f.Problem = problem
	f.Live = false
	render(w, code, failureTemplate, &f)
}
