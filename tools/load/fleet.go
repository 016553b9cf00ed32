package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/stat"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
)

// concurrentCalls is how many of the admin's calls share its connection, and so a commit.
const concurrentCalls = 200

// A fleet is one build of the controller, its data folder and its agents.
type fleet struct {
	program, dir string
	agents       []*agent
}

func newFleet(program, dir string, sites int) *fleet {
	f := &fleet{program: program, dir: dir}
	for i := range sites {
		f.agents = append(f.agents, &agent{building: newBuilding(i)})
	}
	return f
}

// measure makes the sites and plays some slots. Then it restarts the controller, and checks that nothing was lost.
func (f *fleet) measure(ctx context.Context, policy string, slots int) (figures, error) {
	var result figures
	defer func() { _ = os.RemoveAll(f.dir) }()
	defer f.hangUp()
	err := f.withController(ctx, func(c *controller) (err error) {
		if err := f.enroll(ctx, c, policy); err != nil {
			return err
		}
		result, err = f.play(ctx, c, slots)
		return err
	})
	if err != nil {
		return result, err
	}
	f.hangUp()
	began := time.Now()
	err = f.withController(ctx, func(c *controller) error {
		result.restart = time.Since(began).Seconds()
		return f.audit(ctx, c)
	})
	return result, err
}

func (f *fleet) withController(ctx context.Context, use func(*controller) error) error {
	c, err := startController(ctx, f.program, f.dir)
	if err != nil {
		return err
	}
	err = use(c)
	return errors.Join(err, c.stop())
}

func (f *fleet) hangUp() {
	for _, a := range f.agents {
		a.hangUp()
	}
}

// enroll makes each agent's site and credential.
func (f *fleet) enroll(ctx context.Context, c *controller, policy string) error {
	sites := sonv1.NewSiteServiceClient(c.conn)
	admin := sonv1.NewAdminServiceClient(c.conn)
	var calls errgroup.Group
	calls.SetLimit(concurrentCalls)
	for _, a := range f.agents {
		calls.Go(func() error {
			_, err := sites.PutSite(ctx, &sonv1.PutSiteRequest{Site: a.spec(policy)})
			return err
		})
	}
	if err := calls.Wait(); err != nil {
		return err
	}
	for _, a := range f.agents {
		calls.Go(func() error {
			credential := &sonv1.Credential{Name: a.name, Role: sonv1.Role_ROLE_AGENT, Sites: []string{a.name}}
			reply, err := admin.CreateCredential(ctx, &sonv1.CreateCredentialRequest{Credential: credential})
			a.token = reply.GetToken()
			return err
		})
	}
	return calls.Wait()
}

// play connects the agents, and has all end each slot at the same moment.
// It scrapes after each, as Prometheus would, whose garbage is part of the memory that an operator sees.
func (f *fleet) play(ctx context.Context, c *controller, slots int) (figures, error) {
	var result figures
	waits, err := f.allAtOnce(func(a *agent) error { return a.connect(ctx, c.admin) })
	if err != nil {
		return result, err
	}
	result.connect = slices.Max(waits)
	writtenBefore, err := c.writtenBytes()
	if err != nil {
		return result, err
	}
	sites := float64(len(f.agents))
	var medians, tails, scrapes []float64
	for range slots {
		waits, err := f.allAtOnce((*agent).endSlot)
		if err != nil {
			return result, err
		}
		medians = append(medians, quantile(0.5, waits))
		tails = append(tails, quantile(0.99, waits))
		began := time.Now()
		if err := c.scrape(ctx); err != nil {
			return result, err
		}
		scrapes = append(scrapes, time.Since(began).Seconds())
		resident, err := c.residentBytes()
		if err != nil {
			return result, err
		}
		result.memory = max(result.memory, resident/sites)
	}
	result.waitMedian = quantile(0.5, medians)
	result.wait99 = quantile(0.5, tails)
	result.scrape = quantile(0.5, scrapes)
	written, err := c.writtenBytes()
	result.written = (written - writtenBefore) / sites / float64(slots)
	return result, err
}

// allAtOnce has every agent do something, and returns the seconds from their common start until each was done.
func (f *fleet) allAtOnce(do func(*agent) error) ([]float64, error) {
	waits := make([]float64, len(f.agents))
	var all errgroup.Group
	began := time.Now()
	for i, a := range f.agents {
		all.Go(func() error {
			err := do(a)
			waits[i] = time.Since(began).Seconds()
			return err
		})
	}
	return waits, all.Wait()
}

func quantile(p float64, values []float64) float64 {
	return stat.Quantile(p, stat.Empirical, slices.Sorted(slices.Values(values)), nil)
}

// audit checks that the controller has learned from each acknowledged slot, once.
func (f *fleet) audit(ctx context.Context, c *controller) error {
	learned := map[string]int64{}
	for status, err := range link.Sites(ctx, sonv1.NewSiteServiceClient(c.conn)) {
		if err != nil {
			return err
		}
		learned[status.GetName()] = status.GetTotals().GetLearnedSlots()
	}
	for _, a := range f.agents {
		if learned[a.name] != a.acknowledged {
			return fmt.Errorf("%s had %d slots acknowledged, but has learned from %d",
				a.name, a.acknowledged, learned[a.name])
		}
	}
	return nil
}
