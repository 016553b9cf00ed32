package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/daemon"
	"sond/internal/link"
)

// A fleet is a controller and its buildings.
type fleet struct {
	*child
	dir       string
	admin     link.Target
	buildings []*building
	tokens    map[string]string // by agent
}

func newFleet(ctx context.Context, dir string, sites int) (f *fleet, err error) {
	f = &fleet{dir: dir, tokens: map[string]string{}}
	for i := range sites {
		f.buildings = append(f.buildings, newBuilding(i))
	}
	if err := f.start(ctx); err != nil {
		return nil, err
	}
	return f, f.asAdmin(func(sites sonv1.SiteServiceClient, _ sonv1.AdminServiceClient) error {
		return each(f.buildings, 200, func(b *building) error {
			_, err := sites.PutSite(ctx, &sonv1.PutSiteRequest{Site: b.spec()})
			return err
		})
	})
}

func (f *fleet) start(ctx context.Context) (err error) {
	if f.child, err = startChild(ctx, controllerRole, f.dir); err == nil {
		f.admin, err = link.ReadCredential(filepath.Join(f.dir, daemon.AdminFile))
		f.admin.Addrs = []string{f.grpcAddr}
	}
	return err
}

func (f *fleet) asAdmin(do func(sonv1.SiteServiceClient, sonv1.AdminServiceClient) error) error {
	conn, err := link.Dial(f.admin)
	if err != nil {
		return err
	}
	return errors.Join(do(sonv1.NewSiteServiceClient(conn), sonv1.NewAdminServiceClient(conn)), conn.Close())
}

// each runs do for all items, at most limit at once, or with -1 all.
func each[T *agent | *building](items []T, limit int, do func(T) error) error {
	var group errgroup.Group
	group.SetLimit(limit)
	for _, item := range items {
		group.Go(func() error { return do(item) })
	}
	return group.Wait()
}

// agents shares the buildings out, and gives each agent a credential for its own. An agent's
// sites are spread over the fleet, so that they do not lie side by side in the store.
func (f *fleet) agents(ctx context.Context, sitesEach int) ([]*agent, error) {
	all := make([]*agent, max(1, len(f.buildings)/sitesEach))
	for i := range all {
		all[i] = &agent{name: fmt.Sprintf("agent-%d-of-%d", i, len(all)), buildings: map[string]*building{}}
	}
	for i, b := range f.buildings {
		all[i%len(all)].buildings[b.name] = b
	}
	return all, f.asAdmin(func(_ sonv1.SiteServiceClient, admin sonv1.AdminServiceClient) error {
		for _, a := range all {
			if f.tokens[a.name] == "" {
				credential := &sonv1.Credential{Name: a.name, Role: sonv1.Role_ROLE_AGENT, Sites: slices.Collect(maps.Keys(a.buildings))}
				reply, err := admin.CreateCredential(ctx, &sonv1.CreateCredentialRequest{Credential: credential})
				if err != nil {
					return err
				}
				f.tokens[a.name] = reply.GetToken()
			}
			a.token = f.tokens[a.name]
		}
		return nil
	})
}

// connect attaches all agents at once. A controller drops the handshakes that a crowd has held up, so each tries again, as a real one does.
func (f *fleet) connect(ctx context.Context, agents []*agent) error {
	return each(agents, -1, func(a *agent) error {
		for {
			err := a.dial(ctx, f.admin)
			if err == nil {
				err = a.attach()
			}
			if status.Code(err) != codes.Unavailable && !errors.Is(err, io.EOF) {
				return err
			}
			_ = a.conn.Close()
			time.Sleep(rand.N(time.Second))
		}
	})
}

func hangUp(agents []*agent) {
	_ = each(agents, -1, func(a *agent) error { return a.conn.Close() })
}

// play returns the time from its start to each building's last assignment, in order.
func play(agents []*agent, slots int) (waits []time.Duration, err error) {
	var mu sync.Mutex
	began := time.Now()
	err = each(agents, -1, func(a *agent) error {
		ends, err := a.play(slots)
		mu.Lock()
		defer mu.Unlock()
		for _, end := range ends {
			waits = append(waits, end.Sub(began))
		}
		return err
	})
	slices.Sort(waits)
	return waits, err
}

// audit checks that the controller has learned from each acknowledged slot, once.
func (f *fleet) audit(ctx context.Context) error {
	return f.asAdmin(func(sites sonv1.SiteServiceClient, _ sonv1.AdminServiceClient) error {
		i := 0
		for st, err := range link.Sites(ctx, sites) {
			if err != nil {
				return err
			}
			if b := f.buildings[i]; st.GetName() != b.name || st.GetTotals().GetLearnedSlots() != b.acknowledged {
				return fmt.Errorf("%s had %d slots acknowledged, but the controller says %v", b.name, b.acknowledged, st)
			}
			i++
		}
		if i != len(f.buildings) {
			return fmt.Errorf("the controller has %d sites of %d", i, len(f.buildings))
		}
		return nil
	})
}

// scrape fetches /metrics as Prometheus does, gzipped, and returns the size of the text.
func (f *fleet) scrape(ctx context.Context) (int64, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "https://"+f.httpAddr+"/metrics", nil)
	if err != nil {
		return 0, err
	}
	req.Header.Set("Authorization", "Bearer "+f.admin.Token)
	reply, err := (&http.Transport{TLSClientConfig: f.admin.TLS, DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		return 0, err
	}
	size, err := io.Copy(io.Discard, reply.Body)
	if reply.StatusCode != http.StatusOK {
		err = errors.New("/metrics answered " + reply.Status)
	}
	return size, errors.Join(err, reply.Body.Close())
}

// An echoer is the bare gRPC server that a fleet is measured against.
type echoer struct {
	*child
	target link.Target
}

func newEchoer(ctx context.Context, dir string) (*echoer, error) {
	c, err := startChild(ctx, echoRole, dir)
	if err != nil {
		return nil, err
	}
	authority, errRead := os.ReadFile(filepath.Join(dir, daemon.AuthorityFile))
	target, err := link.Credential{Controllers: []string{c.grpcAddr}, Token: "unused", Authority: string(authority)}.Target()
	return &echoer{c, target}, errors.Join(errRead, err)
}
