package server

import (
	"context"
	"log/slog"
	"net"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/test/bufconn"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/controller"
	"sond/internal/controller/cluster"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/testkit"
)

// A narrowBackend refuses every change of the site "large" for its size, once it is told to.
type narrowBackend struct {
	store.Backend
	refuses atomic.Bool
}

func (b *narrowBackend) Write(batches []store.Batch) (outcomes []store.Outcome) {
	for _, batch := range batches {
		if b.refuses.Load() && store.SiteOf(batch.Anchor) == "large" {
			outcomes = append(outcomes, store.Outcome{Err: store.ErrTooLarge})
		} else {
			outcomes = append(outcomes, b.Backend.Write([]store.Batch{batch})...)
		}
	}
	return outcomes
}

// attach serves a controller in memory, and opens an agent's stream to it.
func attach(t *testing.T, c *controller.Controller) sonv1.AgentService_AttachClient {
	t.Helper()
	listener := bufconn.Listen(1 << 16)
	parts := Parts{Controller: c, Router: cluster.Alone(""), Metrics: NewMetrics(), Log: slog.New(slog.DiscardHandler)}
	done := make(chan error, 1)
	go func() { done <- Serve(t.Context(), parts, listener, bufconn.Listen(1)) }()
	t.Cleanup(func() { testkit.Must(t, <-done) })
	dial := func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }
	conn, err := grpc.NewClient("passthrough:///memory",
		grpc.WithContextDialer(dial), grpc.WithTransportCredentials(insecure.NewCredentials()))
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, conn.Close()) })
	stream, err := sonv1.NewAgentServiceClient(conn).Attach(t.Context())
	testkit.Must(t, err)
	hello := &sonv1.AttachRequest_Hello{Hello: &sonv1.Hello{Agent: "gateway"}}
	testkit.Must(t, stream.Send(&sonv1.AttachRequest{Message: hello}))
	return stream
}

func TestAChangeThatIsTooLargeSparesItsAgentsOtherSites(t *testing.T) {
	file, err := store.OpenBolt(filepath.Join(t.TempDir(), store.FileName), boltfile.Throwaway)
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, file.Close()) })
	backend := &narrowBackend{Backend: file}
	c := controller.New(&store.Store{Backend: backend}, slog.New(slog.DiscardHandler), func(time.Duration, error) {})
	t.Cleanup(c.Close)
	testkit.Must(t, c.ClaimAll())
	stream := attach(t, c)

	for _, s := range []struct {
		name    string
		verdict sonv1.Verdict
		problem string
	}{
		{"large", sonv1.Verdict_VERDICT_REFUSED, store.ErrTooLarge.Error()},
		{"small", sonv1.Verdict_VERDICT_ACCEPTED, ""},
	} {
		view, _, err := c.Put(site.Command{}, sitetest.Spec(s.name, "cbpa"), false)
		testkit.Must(t, err)
		backend.refuses.Store(true)
		batch := &sonv1.ReportBatch{Site: s.name, Reports: sitetest.Reports(view.Assignment())}
		testkit.Must(t, stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Batch{Batch: batch}}))
		reply, err := stream.Recv()
		testkit.Must(t, err)
		ack := reply.GetAcknowledgements()[0]
		if ack.GetVerdicts()[0] != s.verdict || ack.GetProblems()[0] != s.problem {
			t.Errorf("the %s site's reports get %v", s.name, ack)
		}
	}
}
