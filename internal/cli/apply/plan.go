// Package apply works out what some site files would change at a controller, and then changes it.
package apply

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli/sitefile"
)

// concurrentCalls lets the calls for a whole fleet share commits.
const concurrentCalls = 64

// Options say what becomes of what the sites have learned, and why they change.
type Options struct {
	Reset, KeepLearning bool
	Note                string
	// Preview is set if the plan will not be applied, so that a credential which only reads will do.
	Preview bool
}

// Why a controller may not have said whether it would take a change.
const (
	uncheckedAsOld    = "the controller is of the first release, and cannot check a change before it makes it"
	uncheckedAsViewer = "this credential may not change sites, so the controller has not checked the changes"
)

// A Change is what applying does to one site.
type Change struct {
	Site *sitefile.Site
	// Reply is the controller's, or until then the one that it would give.
	Reply *sonv1.PutSiteResponse
	// Differences are from the site that the controller had. A new site has none.
	Differences []Difference
	// Refused is set if the controller would not take the change. The Reply is then only what was asked of it.
	Refused bool

	unchecked string // why, if the reply is only foreseen
}

// Differs reports whether the controller has anything to do.
func (c *Change) Differs() bool {
	return c.Reply.GetOutcome() != sonv1.PutOutcome_PUT_OUTCOME_UNCHANGED
}

// Loosens reports whether any of the differences does.
func (c *Change) Loosens() bool {
	return slices.ContainsFunc(c.Differences, func(d Difference) bool { return d.Loosens })
}

// A Plan is the changes of some sites, in the order of their files.
type Plan struct {
	Changes []*Change
	// Unchecked is empty, or says why the controller has not told whether it would take the changes.
	Unchecked string

	client  sonv1.SiteServiceClient
	options Options
}

// NewPlan compares sites with the controller's, and has it check each that differs. It changes nothing.
// Its error has every refusal. The plan then lacks the sites that could not be compared, and must not be applied.
func NewPlan(ctx context.Context, client sonv1.SiteServiceClient, sites []*sitefile.Site, o Options) (*Plan, error) {
	p := &Plan{Changes: make([]*Change, len(sites)), client: client, options: o}
	knowsDryRun := sync.OnceValues(func() (bool, error) { return knowsDryRun(ctx, client) })
	err := forEach(sites, isRefusal, func(i int) error {
		change, present, err := p.compare(ctx, sites[i])
		p.Changes[i] = change
		if err != nil || !change.Differs() {
			return err
		}
		known, err := knowsDryRun()
		switch {
		case err != nil:
			return err
		case known:
			err = p.check(ctx, change, present)
		default:
			change.unchecked = uncheckedAsOld
			err = foreseeRefusal(present, sites[i].Config, o)
		}
		change.Refused = isRefusal(err)
		return err
	})
	p.Changes = slices.DeleteFunc(p.Changes, func(c *Change) bool { return c == nil })
	for _, change := range p.Changes {
		p.Unchecked = cmp.Or(p.Unchecked, change.unchecked)
	}
	return p, err
}

// compare foresees a site's change from the configuration that it has at present, which it also returns.
func (p *Plan) compare(ctx context.Context, s *sitefile.Site) (*Change, *sonv1.Site, error) {
	change := &Change{Site: s, Reply: &sonv1.PutSiteResponse{Site: s.Config.Spec}}
	found, err := p.client.GetSite(ctx, &sonv1.GetSiteRequest{Name: s.Name()})
	switch {
	case status.Code(err) == codes.NotFound:
		change.Reply.Outcome = sonv1.PutOutcome_PUT_OUTCOME_CREATED
	case err != nil:
		return nil, nil, err
	case p.options.Reset:
		change.Reply.Outcome = sonv1.PutOutcome_PUT_OUTCOME_RESET
	case proto.Equal(found.GetSite(), s.Config.Spec):
		change.Reply.Outcome = sonv1.PutOutcome_PUT_OUTCOME_UNCHANGED
		return change, found.GetSite(), nil
	default:
		change.Reply.Outcome = sonv1.PutOutcome_PUT_OUTCOME_UPDATED
	}
	change.Differences = differences(found.GetSite(), s.Config.Spec)
	return change, found.GetSite(), nil
}

// check takes the controller's word for a change, in place of the one foreseen.
func (p *Plan) check(ctx context.Context, change *Change, present *sonv1.Site) error {
	request := p.request(change)
	request.DryRun = true
	reply, err := p.client.PutSite(ctx, request)
	if p.options.Preview && status.Code(err) == codes.PermissionDenied {
		change.unchecked = uncheckedAsViewer
		return nil
	}
	if err != nil {
		return err
	}
	change.Reply = reply
	change.Differences = differences(present, reply.GetSite())
	return nil
}

func (p *Plan) request(change *Change) *sonv1.PutSiteRequest {
	return &sonv1.PutSiteRequest{
		Site:          change.Site.Config.Spec,
		ResetLearning: p.options.Reset,
		KeepLearning:  p.options.KeepLearning,
		Note:          p.options.Note,
	}
}

// Apply makes the changes. After a failure it begins no more, and returns those that it made or that were not needed.
func (p *Plan) Apply(ctx context.Context) (made []*Change, err error) {
	made = make([]*Change, len(p.Changes))
	sites := make([]*sitefile.Site, len(p.Changes))
	for i, change := range p.Changes {
		sites[i] = change.Site
		if !change.Differs() {
			made[i] = change
		}
	}
	never := func(error) bool { return false }
	err = forEach(sites, never, func(i int) error {
		if made[i] != nil {
			return nil
		}
		reply, err := p.client.PutSite(ctx, p.request(p.Changes[i]))
		if err == nil {
			made[i] = &Change{Site: sites[i], Reply: reply, Differences: p.Changes[i].Differences}
		}
		return err
	})
	return slices.DeleteFunc(made, func(c *Change) bool { return c == nil }), err
}

// isRefusal tells an answer about one site from a failure that the other sites would meet too.
func isRefusal(err error) bool {
	code := status.Code(err)
	return code == codes.InvalidArgument || code == codes.FailedPrecondition || code == codes.PermissionDenied
}

// forEach makes calls for many sites at a time, and begins no more after an error that it may not go past.
// Calls under way are never cancelled, as nobody would know what became of them.
func forEach(sites []*sitefile.Site, goesPast func(error) bool, call func(i int) error) error {
	errs := make([]error, len(sites))
	var stopped atomic.Bool
	var calls errgroup.Group
	calls.SetLimit(concurrentCalls)
	for i, s := range sites {
		calls.Go(func() error {
			if stopped.Load() {
				return nil
			}
			errs[i] = call(i)
			if errs[i] != nil && !goesPast(errs[i]) {
				stopped.Store(true)
			}
			if isRefusal(errs[i]) {
				errs[i] = s.LocateRemote(errs[i])
			}
			return nil
		})
	}
	return errors.Join(calls.Wait(), sitefile.JoinFaults(errs...))
}
