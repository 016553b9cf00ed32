package simulation

import (
	"context"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"google.golang.org/grpc"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent"
	"sond/internal/agent/source"
	"sond/internal/boltfile"
	"sond/internal/testkit"
)

// A gateway is the machine of one agent, with its line to the controller.
type gateway struct {
	world     *world
	name      string
	dir       string
	stopAgent func() // nil while the agent is down

	mu         sync.Mutex
	cut        bool
	conn       net.Conn
	linked     bool             // the agent has a stream, and has had an assignment on it
	heardUntil time.Time        // when it last had
	assigned   map[string]heard // by cell
}

// heard is a cell's assigned power, as its agent last heard it.
type heard struct {
	span
	// atOnce is set if the agent had its stream already, and so heard of that power as it was assigned.
	atOnce bool
}

func (g *gateway) start() {
	if g.stopAgent != nil {
		return
	}
	layout := g.world.layout
	site := agent.Site{Name: siteName}
	for _, c := range g.world.cells {
		if c.gateway == g {
			site.Cells = append(site.Cells, agent.Cell{
				Name:      c.Name,
				Driver:    c.Radio,
				Inputs:    []source.Input{{Live: c.Radio, Gives: source.Everything}},
				Limits:    layout.limits,
				WatchOnly: layout.watchOnly,
			})
		}
	}
	config := &agent.Config{
		Name:       g.name,
		Link:       agent.Link{Addrs: []string{"localhost:1"}}, // which is never dialled
		SpoolDir:   g.dir,
		SpoolLimit: layout.spoolLimit,
		Durability: boltfile.Throwaway,
		Sites:      []agent.Site{site},
	}
	g.stopAgent = g.world.background(func(ctx context.Context) error {
		return agent.Run(ctx, config, quiet, grpc.WithContextDialer(g.dial), grpc.WithStreamInterceptor(g.listenIn))
	})
}

func (g *gateway) stop() {
	if g.stopAgent != nil {
		g.stopAgent()
		g.stopAgent = nil
	}
}

// crash stops the agent, and takes from its disk whatever it stored in stopping.
func (g *gateway) crash() {
	dir := g.world.t.TempDir()
	testkit.Must(g.world.t, os.CopyFS(dir, os.DirFS(g.dir)))
	g.stop()
	g.dir = dir
}

func (g *gateway) dial(ctx context.Context, _ string) (net.Conn, error) {
	conn, err := g.world.dial(ctx)
	if err != nil {
		return nil, err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.cut {
		return nil, errors.Join(errors.New("the line is cut"), conn.Close())
	}
	g.conn = conn
	return conn, nil
}

func (g *gateway) setCut(cut bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cut = cut
	if cut && g.conn != nil {
		_ = g.conn.Close() // it may have been closed already
	}
}

func (g *gateway) isLinked() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.linked
}

// knowledge returns up to when the agent could have heard the controller, and what it did hear of a cell.
func (g *gateway) knowledge(c *cell) (heardUntil time.Time, assigned heard) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.linked {
		return time.Now(), g.assigned[c.Name]
	}
	return g.heardUntil, g.assigned[c.Name]
}

func (g *gateway) listenIn(
	ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string,
	open grpc.Streamer, options ...grpc.CallOption,
) (grpc.ClientStream, error) {
	stream, err := open(ctx, desc, conn, method, options...)
	return tappedStream{stream, g}, err
}

type tappedStream struct {
	grpc.ClientStream
	gateway *gateway
}

func (s tappedStream) RecvMsg(message any) error {
	err := s.ClientStream.RecvMsg(message)
	g := s.gateway
	g.mu.Lock()
	defer g.mu.Unlock()
	if err != nil {
		if g.linked {
			g.heardUntil = time.Now()
		}
		g.linked = false
		return err
	}
	for _, a := range message.(*sonv1.AttachResponse).GetAssignments() {
		for name, dbm := range a.GetPowersDbm() {
			if old, ok := g.assigned[name]; !ok || old.value != dbm {
				g.assigned[name] = heard{span{time.Now(), dbm}, g.linked && ok}
			}
		}
		g.linked = true
	}
	return nil
}
