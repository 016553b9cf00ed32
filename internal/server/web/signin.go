package web

import (
	"context"
	"errors"
	"io"
	"net/http"
	"regexp"
	"time"

	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/server/access"
	"sond/internal/textfile"
)

const (
	// maxFormBytes leaves room for a credential file.
	maxFormBytes = 64 << 10
	// maxNextBytes lets the address to go on to fit into a cookie's 4,096 bytes, with every one escaped.
	maxNextBytes = 1200
)

// cookieName has a prefix by which a browser keeps the cookie to this host, and to TLS.
// A browser does not tell a host's ports apart, so each fleet has a name of its own.
func (s *server) cookieName() string { return "__Host-sond-" + s.Fleet() }

// cookie returns that of a request's sign-in, or "".
func (s *server) cookie(r *http.Request) string {
	if s.SignIns == nil {
		return ""
	}
	cookie, err := r.Cookie(s.cookieName())
	if err != nil {
		return ""
	}
	return cookie.Value
}

// byCookie is the key of a context's mark that its caller can sign out.
type byCookie struct{}

type signInPage struct {
	frame
	Next         string
	SingleSignOn bool
}

// signedIn gives a handler its caller. Anyone else gets 401, with the form to sign in.
func (s *server) signedIn(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var ended string
		if cookie := s.cookie(r); cookie != "" {
			caller, err := s.SignIns.Caller(cookie, r.PathValue("name"))
			if err == nil {
				next(w, r.WithContext(context.WithValue(access.With(r.Context(), caller), byCookie{}, true)))
				return
			}
			if !errors.Is(err, access.ErrSignedOut) {
				s.storeFailed(w, r, "Your sign-in cannot be checked", err)
				return
			}
			ended = sentence(err.Error())
		}
		caller, err := s.Identify(r.Header.Get("Authorization"), r.TLS)
		if err != nil {
			s.askToSignIn(w, http.StatusUnauthorized, r.URL.RequestURI(), ended)
			return
		}
		next(w, r.WithContext(access.With(r.Context(), caller)))
	}
}

func (s *server) storeFailed(w http.ResponseWriter, r *http.Request, what string, err error) {
	s.Log.WarnContext(r.Context(), "the store has failed the page", "error", err)
	render(w, http.StatusServiceUnavailable, failureTemplate, &frame{
		Title:    http.StatusText(http.StatusServiceUnavailable),
		Problem:  what + ", as the controller's store is out of reach or full. Try again in a moment.",
		SignedIn: s.cookie(r) != "",
	})
}

func (s *server) offerSignIn(w http.ResponseWriter, r *http.Request) {
	s.askToSignIn(w, http.StatusOK, r.URL.Query().Get("next"), "")
}

func (s *server) askToSignIn(w http.ResponseWriter, code int, next, problem string) {
	if code == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", `Bearer realm="sond"`)
	}
	render(w, code, signInTemplate, &signInPage{
		frame:        frame{Title: "Sign in", Problem: problem},
		Next:         ownPath(next),
		SingleSignOn: s.Provider != nil,
	})
}

// tokenPattern finds a token by itself, or in the text of a credential file.
var tokenPattern = regexp.MustCompile(`sond_[\w.-]+_[A-Z2-7]{26}`)

func (s *server) signIn(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	// A file is chosen on purpose, while a browser may fill the field with an old token by itself.
	text, chosen := uploaded(r, "file")
	given := "That file"
	if !chosen {
		text = r.PostFormValue("token")
		given = "That"
	}
	token := tokenPattern.FindString(text)
	next := r.PostFormValue("next")
	if token == "" {
		s.askToSignIn(w, http.StatusUnauthorized, next,
			given+" holds no token. A token starts with sond_, and a credential file has one on its token line.")
		return
	}
	caller, err := s.Identify("Bearer "+token, r.TLS)
	switch {
	case err != nil:
		s.askToSignIn(w, http.StatusUnauthorized, next, sentence(status.Convert(err).Message()))
	case !s.May(caller.GetRole(), sonv1.SiteService_ListSites_FullMethodName):
		s.askToSignIn(w, http.StatusForbidden, next,
			"That is an agent's credential. The page needs a viewer's, an operator's or an admin's.")
	default:
		cookie, err := s.SignIns.WithToken(r.Context(), caller, token)
		s.enter(w, r, next, cookie, err)
	}
}

// enter gives a browser the cookie of its new sign-in, or else tells of the error in making one.
func (s *server) enter(w http.ResponseWriter, r *http.Request, next, cookie string, err error) {
	if err == nil {
		err = s.SignIns.End(s.cookie(r)) // a later sign-out could not reach it
	}
	switch {
	case errors.Is(err, access.ErrTooOften):
		s.askToSignIn(w, http.StatusTooManyRequests, next, sentence(err.Error()))
	case err != nil:
		s.storeFailed(w, r, "You cannot be signed in", err)
	default:
		setCookie(w, s.cookieName(), cookie, access.SignInLife)
		http.Redirect(w, r, ownPath(next), http.StatusSeeOther) //nolint:gosec // ownPath lets no other host pass
	}
}

func uploaded(r *http.Request, name string) (text string, chosen bool) {
	file, _, err := r.FormFile(name)
	if err != nil {
		return "", false
	}
	defer func() { _ = file.Close() }()
	raw, _ := io.ReadAll(file)
	decoded, _ := textfile.Decode(raw)
	return string(decoded), true
}

// ownPaths takes any query, as browsers leave much of a selector unescaped.
var ownPaths = regexp.MustCompile(`^/(report|sites/\w[\w.-]*(/report)?)?(\?[[:graph:]]*)?$`)

// ownPath keeps a sign-in from leading anywhere but to one of the page's own views.
func ownPath(path string) string {
	if len(path) > maxNextBytes || !ownPaths.MatchString(path) {
		return "/"
	}
	return path
}

// signOut takes the cookie even if the store fails, as the person may walk away from a shared screen.
func (s *server) signOut(w http.ResponseWriter, r *http.Request) {
	setCookie(w, s.cookieName(), "", -time.Second)
	if err := s.SignIns.End(s.cookie(r)); err != nil {
		s.Log.WarnContext(r.Context(), "the store has failed the page", "error", err)
		s.askToSignIn(w, http.StatusServiceUnavailable, "/", "This browser is signed out. But the controller's store "+
			"is out of reach or full, so a copy of its cookie would still work for up to 12 hours.")
		return
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// setCookie lets a link from an alert open the page signed in. No GET changes a site.
func setCookie(w http.ResponseWriter, name, value string, life time.Duration) {
	http.SetCookie(w, &http.Cookie{
		Name:     name,
		Value:    value,
		Path:     "/",
		MaxAge:   int(life.Seconds()),
		Secure:   true,
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode,
	})
}
