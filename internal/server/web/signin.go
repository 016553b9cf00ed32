package web

import (
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"io"
	"net/http"
	"regexp"
	"strings"
	"time"

	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/server/access"
	"sond/internal/textfile"
)

const (
	// The prefix has a browser keep the cookie to this host, and to TLS.
	cookieName = "__Host-sond"
	signInLife = 12 * time.Hour
	// maxFormBytes leaves room for a credential file.
	maxFormBytes = 64 << 10
)

// A seal turns a token into a cookie that expires, and that is of no use to the API. As the
// token is checked on each request, no controller keeps sign-ins, and a revocation holds at once.
type seal struct{ cipher.AEAD }

func newSeal(secret string) seal {
	key := sha256.Sum256([]byte("sond sign-in\x00" + secret))
	block, _ := aes.NewCipher(key[:]) // neither fails for a key of this size
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return seal{aead}
}

func (s seal) close(token string, until time.Time) string {
	plain := append(binary.BigEndian.AppendUint64(nil, uint64(until.Unix())), token...)
	sealed := s.Seal(nil, nil, plain, nil) //nolint:gosec // this AEAD draws its own nonce, and must be given none
	return base64.RawURLEncoding.EncodeToString(sealed)
}

func (s seal) open(cookie string, now time.Time) (token string, ok bool) {
	const timeBytes = 8
	sealed, _ := base64.RawURLEncoding.DecodeString(cookie)
	plain, err := s.Open(nil, nil, sealed, nil)
	if err != nil || now.Unix() >= int64(binary.BigEndian.Uint64(plain)) {
		return "", false
	}
	return string(plain[timeBytes:]), true
}

type signInPage struct {
	frame
	Next string
}

// signedIn gives a handler its caller. Anyone else gets 401, with the form to sign in.
func (s *server) signedIn(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		authorization := r.Header.Get("Authorization")
		var ended string
		if cookie, err := r.Cookie(cookieName); err == nil {
			if token, ok := s.seal.open(cookie.Value, time.Now()); ok {
				authorization = "Bearer " + token
			}
			ended = "Your sign-in has ended."
		}
		caller, err := s.Identify(authorization, r.TLS)
		if err != nil {
			askToSignIn(w, http.StatusUnauthorized, r.URL.RequestURI(), ended)
			return
		}
		next(w, r.WithContext(access.With(r.Context(), caller)))
	}
}

func askToSignIn(w http.ResponseWriter, code int, next, problem string) {
	if code == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", `Bearer realm="sond"`)
	}
	render(w, code, signInTemplate, &signInPage{frame: frame{Title: "Sign in", Problem: problem}, Next: next})
}

// tokenPattern finds a token by itself, or in the text of a credential file.
var tokenPattern = regexp.MustCompile(`sond_[\w.-]+_[A-Z2-7]{26}`)

func (s *server) signIn(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	token := tokenPattern.FindString(r.PostFormValue("token") + "\n" + uploaded(r, "file"))
	next := ownPath(r.PostFormValue("next"))
	if token == "" {
		askToSignIn(w, http.StatusUnauthorized, next,
			"That holds no token. A token starts with sond_, and a credential file has one on its token line.")
		return
	}
	caller, err := s.Identify("Bearer "+token, r.TLS)
	switch {
	case err != nil:
		askToSignIn(w, http.StatusUnauthorized, next, sentence(status.Convert(err).Message()))
	case !s.May(caller.GetRole(), sonv1.SiteService_ListSites_FullMethodName):
		askToSignIn(w, http.StatusForbidden, next,
			"That is an agent's credential. The page needs a viewer's, an operator's or an admin's.")
	default:
		setCookie(w, s.seal.close(token, time.Now().Add(signInLife)), signInLife)
		http.Redirect(w, r, next, http.StatusSeeOther)
	}
}

func uploaded(r *http.Request, name string) string {
	file, _, err := r.FormFile(name)
	if err != nil {
		return ""
	}
	defer func() { _ = file.Close() }()
	raw, _ := io.ReadAll(file)
	text, _ := textfile.Decode(raw)
	return string(text)
}

var ownPaths = regexp.MustCompile(`^/(sites/[\w.-]+)?(\?[\w.%&=+~-]*)?$`)

// ownPath keeps a sign-in from leading anywhere but to one of the page's own views.
func ownPath(path string) string { return cmp.Or(ownPaths.FindString(strings.TrimSpace(path)), "/") }

func (*server) signOut(w http.ResponseWriter, r *http.Request) {
	setCookie(w, "", -time.Second)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// setCookie lets a link from an alert open the page signed in. No GET changes anything.
func setCookie(w http.ResponseWriter, value string, life time.Duration) {
	http.SetCookie(w, &http.Cookie{
		Name:     cookieName,
		Value:    value,
		Path:     "/",
		MaxAge:   int(life.Seconds()),
		Secure:   true,
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode,
	})
}
