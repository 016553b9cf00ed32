package access

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"sond/internal/record"
	"sond/internal/store"
)

const (
	// SignInLife is how long a sign-in lasts.
	SignInLife = 12 * time.Hour
	// signInUnits is what one costs of its caller's rate, as each is stored.
	signInUnits = 1000
)

// The ways in which a sign-in fails, beside those of a credential and of the store.
var (
	ErrSignedOut = errors.New("your sign-in has ended")
	ErrNoRole    = errors.New("no group of the person has a role")
	ErrTooOften  = errors.New("that is too many sign-ins at once; try again in a moment")
)

// SignIns are the page's sessions. Each lies in the store, so that it holds on every controller,
// and ends on every one. A cookie is "UNTIL.RANDOM.SIGNATURE", and the store has only its hash.
type SignIns struct {
	Registry *Registry
	// Key returns what signs cookies, so that no stranger can cause a read of the store.
	Key    func() []byte
	Grants Grants

	mu     sync.Mutex
	people map[string]*usage
}

// WithToken returns the cookie of a new sign-in for a caller, whom that token has proved.
func (s *SignIns) WithToken(ctx context.Context, c *Caller, token string) (cookie string, err error) {
	return s.begin(ctx, c, &record.SignIn{Credential: c.GetName(), TokenHash: hash(token)})
}

// AsPerson returns the cookie of a new sign-in for a person, or fails with ErrNoRole.
func (s *SignIns) AsPerson(ctx context.Context, p Person) (cookie string, err error) {
	signIn := &record.SignIn{Person: p.Name}
	for _, grant := range s.Grants.of(p.Groups) {
		signIn.Groups = append(signIn.Groups, grant.Group)
	}
	c := s.person(signIn, "")
	if c == nil {
		return "", ErrNoRole
	}
	return s.begin(ctx, c, signIn)
}

func (s *SignIns) begin(ctx context.Context, c *Caller, signIn *record.SignIn) (cookie string, err error) {
	if !c.Spend(ctx, signInUnits, time.Second) {
		return "", ErrTooOften
	}
	now := time.Now()
	until := now.Add(SignInLife)
	cookie = s.sign(fmt.Sprint(until.Unix(), ".", rand.Text()))
	return cookie, s.Registry.store.PutSignIn(store.SignInKey{Until: until, ID: hash(cookie)}, signIn, now)
}

func (s *SignIns) sign(text string) string {
	mac := hmac.New(sha256.New, s.Key())
	mac.Write([]byte(text))
	return text + "." + base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// keyOf says where a cookie's sign-in is stored, if the cookie is this fleet's and in time.
func (s *SignIns) keyOf(cookie string) (_ store.SignInKey, ok bool) {
	signed := cookie[:max(0, strings.LastIndexByte(cookie, '.'))]
	until, _, _ := strings.Cut(signed, ".")
	seconds, _ := strconv.ParseInt(until, 10, 64) // 0 is long past
	key := store.SignInKey{Until: time.Unix(seconds, 0), ID: hash(cookie)}
	return key, hmac.Equal([]byte(cookie), []byte(s.sign(signed))) && time.Now().Before(key.Until)
}

// Caller returns who has a cookie, for a request about a site, or with "" about the fleet.
// It fails with ErrSignedOut, or else because the store does.
func (s *SignIns) Caller(cookie, site string) (*Caller, error) {
	key, ok := s.keyOf(cookie)
	if !ok {
		return nil, ErrSignedOut
	}
	signIn, err := s.Registry.store.SignIn(key)
	if err != nil {
		return nil, err
	}
	var c *Caller
	if signIn.GetPerson() != "" {
		c = s.person(signIn, site)
	} else if signIn != nil {
		c, _ = s.Registry.byTokenHash(signIn.GetCredential(), signIn.GetTokenHash()) // nil if it has lapsed
	}
	if c == nil {
		return nil, ErrSignedOut
	}
	return c, nil
}

// person goes by today's grants, and returns nil if they give the person nothing.
func (s *SignIns) person(signIn *record.SignIn, site string) *Caller {
	credential := s.Grants.of(signIn.GetGroups()).credential(site)
	if credential == nil {
		return nil
	}
	credential.Name = personPrefix + signIn.GetPerson()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.people == nil {
		s.people = map[string]*usage{}
	}
	if s.people[signIn.GetPerson()] == nil {
		s.people[signIn.GetPerson()] = newUsage(s.Registry.limits)
	}
	return &Caller{Credential: credential, use: s.people[signIn.GetPerson()]}
}

// End ends a cookie's sign-in, if it has one.
func (s *SignIns) End(cookie string) error {
	key, ok := s.keyOf(cookie)
	if !ok {
		return nil
	}
	// The read spares the store a write for each replay of a cookie that is dead.
	signIn, err := s.Registry.store.SignIn(key)
	if err != nil || signIn == nil {
		return err
	}
	return s.Registry.store.DeleteSignIn(key)
}
