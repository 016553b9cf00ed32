package access

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/x509"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/record"
	"sond/internal/store"
)

const (
	// A token is tokenPrefix, the credential's name, "_", and 130 random bits. So many need no slow hash.
	tokenPrefix = "sond_"
	maxSites    = 10_000
	// lookupsPerSecond bounds the reads of the store that unknown tokens can cause, and how many of them may wait.
	lookupsPerSecond = 20
	// lookupPatience bounds the wait for one, as a store that is out of reach must not hold up a connection.
	lookupPatience = time.Second
)

// ErrNotFound means that no credential has a name.
var ErrNotFound = errors.New("there is no such credential")

// A Registry holds the credentials in memory, and keeps them in a store. It is safe for concurrent use.
type Registry struct {
	store   *store.Store
	limits  Limits
	lookups *rate.Limiter
	looking *semaphore.Weighted
	// noting lets one agent at a time wait for syncing. A new authority brings them all at
	// once, and a revocation must not stand in line behind a write for each.
	noting *semaphore.Weighted

	// syncing orders reads and writes of the store, so that an older one never undoes a newer.
	syncing sync.Mutex
	mu      sync.RWMutex
	known   map[string]*known
}

type known struct {
	*record.Credential
	use *usage
}

// Load reads a store's credentials.
func Load(s *store.Store, limits Limits) (*Registry, error) {
	r := &Registry{
		store:   s,
		limits:  limits,
		known:   map[string]*known{},
		lookups: rate.NewLimiter(lookupsPerSecond, lookupsPerSecond),
		looking: semaphore.NewWeighted(lookupsPerSecond),
		noting:  semaphore.NewWeighted(1),
	}
	return r, r.RefreshAll()
}

// RefreshAll reads all credentials from the store again.
func (r *Registry) RefreshAll() error {
	r.syncing.Lock()
	defer r.syncing.Unlock()
	all, err := r.store.Credentials()
	if err != nil {
		return err
	}
	gone := map[string]bool{}
	for _, c := range r.List() {
		gone[c.GetName()] = true
	}
	for _, c := range all {
		delete(gone, c.GetCredential().GetName())
		r.set(c.GetCredential().GetName(), c)
	}
	for name := range gone {
		r.set(name, nil)
	}
	return nil
}

// Refresh reads one credential from the store again.
func (r *Registry) Refresh(name string) error {
	r.syncing.Lock()
	defer r.syncing.Unlock()
	c, err := r.store.Credential(name)
	if err == nil {
		r.set(name, c)
	}
	return err
}

// set replaces a credential, or with nil removes it, and revokes what it was.
func (r *Registry) set(name string, c *record.Credential) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if old := r.known[name]; old != nil {
		if proto.Equal(old.GetCredential(), c.GetCredential()) && bytes.Equal(old.GetTokenHash(), c.GetTokenHash()) {
			return // at most its uptake has changed, which is read only from the store
		}
		old.use.revoke()
		delete(r.known, name)
	}
	if c != nil {
		r.known[name] = &known{c, newUsage(r.limits)}
	}
}

func (r *Registry) get(name string) *known {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.known[name]
}

// List returns the credentials by name. They must not be changed.
func (r *Registry) List() (list []*sonv1.Credential) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, name := range slices.Sorted(maps.Keys(r.known)) {
		list = append(list, r.known[name].GetCredential())
	}
	return list
}

// Mint checks a credential, and returns its record and its token. Its error is a [field.Error].
func Mint(spec *sonv1.Credential, creator string) (c *record.Credential, token string, err error) {
	if err := field.Name("name", spec.GetName()); err != nil {
		return nil, "", err
	}
	role := spec.GetRole()
	expiry := spec.GetExpireTime()
	switch {
	case role == sonv1.Role_ROLE_UNSPECIFIED || sonv1.Role_name[int32(role)] == "":
		return nil, "", field.Errorf("role", "must be admin, operator, viewer or agent")
	case expiry != nil && (!expiry.IsValid() || !expiry.AsTime().After(time.Now())):
		return nil, "", field.Errorf("expire_time", "must be in the future")
	}
	if err := CheckSites(role, spec.GetSites()); err != nil {
		return nil, "", err
	}
	c = &record.Credential{Credential: proto.CloneOf(spec)}
	c.Credential.Sites = slices.Compact(slices.Sorted(slices.Values(spec.GetSites())))
	c.Credential.CreateTime = timestamppb.Now()
	c.Credential.Creator = creator
	if !spec.GetCertificate() {
		token = tokenPrefix + spec.GetName() + "_" + rand.Text()
		c.TokenHash = hash(token)
	}
	return c, token, nil
}

// CheckSites checks the sites to which a role is limited. Its error is a [field.Error].
func CheckSites(role sonv1.Role, sites []string) error {
	switch {
	case role == sonv1.Role_ROLE_ADMIN && len(sites) > 0:
		return field.Errorf("sites",
			"an admin cannot be limited to some sites, as it could make itself another credential")
	case len(sites) > maxSites:
		return field.Errorf("sites", "%d are more than the limit of %d", len(sites), maxSites)
	}
	for i, site := range sites {
		if err := field.Name(field.Index("sites", i), site); err != nil {
			return err
		}
	}
	return nil
}

func hash(token string) []byte {
	sum := sha256.Sum256([]byte(token))
	return sum[:]
}

// Add stores a credential that Mint made. Unless it may replace another, it fails with [store.ErrExists].
func (r *Registry) Add(c *record.Credential, replace bool) error {
	r.syncing.Lock()
	defer r.syncing.Unlock()
	err := r.store.PutCredential(c, replace)
	if err == nil {
		r.set(c.GetCredential().GetName(), c)
	}
	return err
}

// Revoke removes a credential, and ends its streams.
func (r *Registry) Revoke(name string) error {
	r.syncing.Lock()
	defer r.syncing.Unlock()
	if c, err := r.store.Credential(name); err != nil || c == nil {
		return cmp.Or(err, ErrNotFound)
	}
	err := r.store.DeleteCredential(name)
	if err == nil {
		r.set(name, nil)
	}
	return err
}

// ByToken returns the caller that a token proves.
func (r *Registry) ByToken(token string) (*Caller, error) {
	name := strings.TrimPrefix(token[:max(0, strings.LastIndexByte(token, '_'))], tokenPrefix)
	return r.byTokenHash(name, hash(token))
}

func (r *Registry) byTokenHash(name string, sum []byte) (*Caller, error) {
	hasToken := func(k *known) bool { return subtle.ConstantTimeCompare(k.GetTokenHash(), sum) == 1 }
	return r.prove(name, time.Time{}, hasToken)
}

// ByCertificate returns the caller that a certificate proves, which must have been verified.
func (r *Registry) ByCertificate(leaf *x509.Certificate) (*Caller, error) {
	takesCertificate := func(k *known) bool { return k.GetCredential().GetCertificate() }
	return r.prove(leaf.Subject.CommonName, leaf.NotAfter, takesCertificate)
}

func (r *Registry) prove(name string, until time.Time, proves func(*known) bool) (*Caller, error) {
	k := r.get(name)
	if (k == nil || !proves(k)) && field.Name("", name) == nil {
		k = r.lookUp(name)
	}
	if k == nil || !proves(k) {
		return nil, ErrWrong
	}
	expiry := k.GetCredential().GetExpireTime()
	if expiry != nil && (until.IsZero() || expiry.AsTime().Before(until)) {
		until = expiry.AsTime()
	}
	c := &Caller{Credential: k.GetCredential(), until: until, use: k.use}
	if err := c.Lapsed(); err != nil {
		return nil, err
	}
	return c, nil
}

// lookUp asks the store for a credential that another controller may have made a moment ago.
func (r *Registry) lookUp(name string) *known {
	if r.lookups.Allow() && r.looking.TryAcquire(1) {
		read := make(chan struct{})
		go func() {
			defer close(read)
			defer r.looking.Release(1)
			_ = r.Refresh(name) // if it fails, what is known stands
		}()
		select {
		case <-read:
		case <-time.After(lookupPatience):
		}
	}
	return r.get(name)
}
