// Package access knows the fleet's credentials, and who is calling.
package access

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/sleep"
)

// The ways in which a credential fails.
var (
	ErrMissing = errors.New("this call needs a credential: a token, or a client certificate")
	ErrWrong   = errors.New("the token or certificate is not known; it may have been revoked")
	ErrExpired = errors.New("the credential has expired")
	ErrRevoked = errors.New("the credential was revoked")
)

// Limits bound what one credential may use of one controller.
type Limits struct {
	// Rate is calls and reports a second. Twice as many may come at once.
	Rate int
	// Streams is how many may be open at once.
	Streams int
}

// DefaultLimits leave room for an agent that empties a full spool, or one for each cell of the largest site.
var DefaultLimits = Limits{Rate: 2000, Streams: 2 * sonv1.MaxCells}

// MaxUnanswered bounds the units that one credential's streams keep in memory for an agent that reads no answers.
const MaxUnanswered = 1 << 16

// A Caller is a credential in use. Its sites are in order.
type Caller struct {
	*sonv1.Credential
	// Relayed is set if another controller has checked the call, and passed it on.
	Relayed bool

	// until is when the credential or the certificate that proved it expires, if ever.
	until time.Time
	use   *usage // nil for a caller without limits
	// outdated ends the streams of a relayed caller.
	outdated context.Context //nolint:containedctx // it is the lifetime of the relaying controller's proof
}

// usage is what all callers with one credential share.
type usage struct {
	limiter    *rate.Limiter
	streams    atomic.Int64
	maxStreams int64
	held       *semaphore.Weighted
	// throttledUntil is when calls are read again, after one was over the rate.
	throttledUntil atomic.Pointer[time.Time]
	revoked        context.Context //nolint:containedctx // it is the credential's lifetime
	revoke         context.CancelFunc
}

func newUsage(limits Limits) *usage {
	u := &usage{
		limiter:    rate.NewLimiter(rate.Limit(limits.Rate), 2*limits.Rate),
		maxStreams: int64(limits.Streams),
		held:       semaphore.NewWeighted(MaxUnanswered),
	}
	u.revoked, u.revoke = context.WithCancel(context.Background())
	return u
}

// Relayed is a caller for whom another controller vouches, until its proof of being one is outdated.
func Relayed(outdated context.Context, c *sonv1.Credential) *Caller {
	return &Caller{Credential: c, Relayed: true, outdated: outdated}
}

// Anonymous is everyone under --insecure.
func Anonymous() *Caller {
	return &Caller{Credential: &sonv1.Credential{Name: "anonymous", Role: sonv1.Role_ROLE_ADMIN}}
}

// Scoped reports whether the caller is limited to some sites.
func (c *Caller) Scoped() bool { return len(c.GetSites()) > 0 }

// Sees reports whether a site is among the caller's.
func (c *Caller) Sees(site string) bool {
	_, listed := slices.BinarySearch(c.GetSites(), site)
	return listed || !c.Scoped()
}

// Lapsed returns ErrRevoked or ErrExpired if the credential has stopped counting since it was proved.
func (c *Caller) Lapsed() error {
	switch {
	case c.use != nil && c.use.revoked.Err() != nil:
		return ErrRevoked
	case !c.until.IsZero() && !time.Now().Before(c.until):
		return ErrExpired
	}
	return nil
}

// Throttled reports whether Spend has just given up, so that a call can be refused before it is read.
func (c *Caller) Throttled() bool {
	if c.use == nil {
		return false
	}
	until := c.use.throttledUntil.Load()
	return until != nil && time.Now().Before(*until)
}

// Spend waits until the caller's rate allows some calls or reports. If that would take
// longer than patience it fails at once, and the caller is Throttled for as long.
func (c *Caller) Spend(ctx context.Context, units int, patience time.Duration) (ok bool) {
	if c.use == nil {
		return true
	}
	turn := c.use.limiter.ReserveN(time.Now(), min(units, c.use.limiter.Burst()))
	switch wait := turn.Delay(); {
	case wait == 0:
		return true
	case wait <= patience:
		if sleep.For(ctx, wait) {
			return true
		}
	default:
		c.use.throttledUntil.Store(new(time.Now().Add(patience)))
	}
	turn.Cancel()
	return false
}

// Hold waits until some more units may be unanswered on the credential's streams, or ctx ends.
// Release gives them back.
func (c *Caller) Hold(ctx context.Context, units int) (ok bool) {
	return c.use == nil || c.use.held.Acquire(ctx, int64(units)) == nil
}

// Release ends a Hold.
func (c *Caller) Release(units int) {
	if c.use != nil {
		c.use.held.Release(int64(units))
	}
}

// Open counts a stream, unless the caller has too many. Its context ends, with that
// as its cause, when the credential is revoked or expires. Call done when the stream ends.
func (c *Caller) Open(ctx context.Context) (_ context.Context, done func(), ok bool) {
	if c.use == nil {
		ctx, end := context.WithCancel(ctx)
		unhook := context.AfterFunc(cmp.Or(c.outdated, ctx), end)
		return ctx, func() {
			unhook()
			end()
		}, true
	}
	if c.use.streams.Add(1) > c.use.maxStreams {
		c.use.streams.Add(-1)
		return ctx, nil, false
	}
	ctx, end := context.WithCancelCause(ctx)
	unhook := context.AfterFunc(c.use.revoked, func() { end(ErrRevoked) })
	var expiry *time.Timer
	if !c.until.IsZero() {
		expiry = time.AfterFunc(time.Until(c.until), func() { end(ErrExpired) })
	}
	return ctx, func() {
		unhook()
		if expiry != nil {
			expiry.Stop()
		}
		end(nil)
		c.use.streams.Add(-1)
	}, true
}

type callerKey struct{}

// With returns a context that carries a caller.
func With(ctx context.Context, c *Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

// From returns the caller of a context, or nil.
func From(ctx context.Context) *Caller {
	c, _ := ctx.Value(callerKey{}).(*Caller)
	return c
}
