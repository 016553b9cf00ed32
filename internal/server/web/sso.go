package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"sond/internal/field"
	"sond/internal/server/access"
	"sond/internal/server/sso"
)

// attemptLife is how long a person may spend at the provider.
const attemptLife = 10 * time.Minute

// attemptCookie names the cookie that holds an attempt. Each tab has its own, and only
// the browser that began an attempt has the one for its state.
func (s *server) attemptCookie(state string) string { return s.cookieName() + "-" + state }

// toProvider is behind a link, as the content policy lets no form lead elsewhere.
func (s *server) toProvider(w http.ResponseWriter, r *http.Request) {
	next := ownPath(r.URL.Query().Get("next"))
	// The cookie must be of the host that the browser comes back to. A proxy may
	// have changed the request's host, so the mark keeps this from going in circles.
	back, _ := url.Parse(s.Provider.RedirectURL(r.Host))
	if back != nil && back.Host != r.Host && !r.URL.Query().Has("moved") {
		back.Path = r.URL.Path
		back.RawQuery = url.Values{"next": {next}, "moved": {"true"}}.Encode()
		http.Redirect(w, r, back.String(), http.StatusSeeOther) //nolint:gosec // the host is the operator's
		return
	}
	attempt := sso.NewAttempt()
	address, err := s.Provider.Begin(r.Context(), r.Host, attempt)
	if err != nil {
		s.providerFailed(w, r, next, err)
		return
	}
	kept := url.Values{"nonce": {attempt.Nonce}, "verifier": {attempt.Verifier}, "next": {next}}
	setCookie(w, s.attemptCookie(attempt.State), kept.Encode(), attemptLife)
	w.Header().Set("Cache-Control", "no-store")
	http.Redirect(w, r, address, http.StatusSeeOther) //nolint:gosec // the provider is the operator's
}

func (s *server) fromProvider(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	cookie, err := r.Cookie(s.attemptCookie(query.Get("state")))
	if err != nil {
		s.askToSignIn(w, http.StatusBadRequest, "/", fmt.Sprintf(
			"That sign-in is over, took more than %g minutes, or began in another browser. Sign in again.",
			attemptLife.Minutes()))
		return
	}
	setCookie(w, cookie.Name, "", -time.Second)
	kept, _ := url.ParseQuery(cookie.Value) // what is missing fails at the provider
	next := kept.Get("next")
	if query.Has("error") {
		reason := strings.Trim(query.Get("error")+": "+query.Get("error_description"), ": ")
		s.askToSignIn(w, http.StatusForbidden, next,
			fmt.Sprintf("Your identity provider did not sign you in. It says %q.", field.Cut(reason, 500)))
		return
	}
	attempt := sso.Attempt{Nonce: kept.Get("nonce"), Verifier: kept.Get("verifier")}
	person, err := s.Provider.Finish(r.Context(), r.Host, attempt, query.Get("code"))
	fault, ofClaims := errors.AsType[sso.ClaimError](err)
	if ofClaims {
		s.Log.WarnContext(r.Context(), "single sign-on refused", "error", err)
		s.askToSignIn(w, http.StatusForbidden, next,
			"Your identity provider knows you, but "+string(fault)+". Tell whoever runs sond.")
		return
	}
	if err != nil {
		s.providerFailed(w, r, next, err)
		return
	}
	s.enterAs(w, r, next, person)
}

func (s *server) enterAs(w http.ResponseWriter, r *http.Request, next string, person access.Person) {
	cookie, err := s.SignIns.AsPerson(r.Context(), person)
	if errors.Is(err, access.ErrNoRole) {
		s.Log.WarnContext(r.Context(), "single sign-on refused",
			"error", err, "person", person.Name, "groups", person.Groups)
		problem := person.Name + " is in no group that has a role here. Ask whoever runs sond for one."
		if len(person.Groups) > 0 {
			problem += " Your groups are: " + field.List(person.Groups) + "."
		}
		s.askToSignIn(w, http.StatusForbidden, next, problem)
		return
	}
	if err == nil {
		s.Log.InfoContext(r.Context(), "signed in by single sign-on", "person", person.Name, "subject", person.Subject)
	}
	s.enter(w, r, next, cookie, err)
}

// providerFailed leaves the cause to the log, as a stranger can see this page.
func (s *server) providerFailed(w http.ResponseWriter, r *http.Request, next string, err error) {
	s.Log.WarnContext(r.Context(), "single sign-on failed", "error", field.Cut(err.Error(), 1000))
	s.askToSignIn(w, http.StatusBadGateway, next,
		"The identity provider does not answer, or its answer cannot be trusted; the controller's log says which. "+
			"Try again, or use a token.")
}
