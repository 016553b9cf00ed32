package access

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

func serveAtRate(t *testing.T, rate int, sites ...string) *fleet {
	t.Helper()
	o := options(t)
	o.Limits.Rate = rate
	return serve(t, o, sites...)
}

func TestANoisyAgentGetsNoMoreThanItsRateAndStarvesNoOther(t *testing.T) {
	t.Parallel()
	const rate = 200
	f := serveAtRate(t, rate, "noisy", "quiet")
	began := time.Now()
	noisy, quiet := f.user("noisy", agent, "noisy"), f.user("quiet", agent, "quiet")
	ctx, stop := context.WithCancel(t.Context())
	var flood sync.WaitGroup
	var taken atomic.Int64
	streams := make([]sonv1.AgentService_AttachClient, 16)
	for i := range streams {
		var err error
		streams[i], err = noisy.open(ctx, hello("noisy"))
		testkit.Must(t, err)
	}
	for _, s := range streams {
		flood.Go(func() {
			for req := batch("noisy", slices.Repeat([]*sonv1.Report{{Cell: "a", Slot: 1}}, 50)...); s.Send(req) == nil; {
				continue
			}
		})
		flood.Go(func() {
			for reply, err := s.Recv(); err == nil; reply, err = s.Recv() {
				for _, ack := range reply.GetAcknowledgements() {
					taken.Add(int64(len(ack.GetVerdicts())))
				}
			}
		})
	}
	testkit.Until(t, "the noisy agent is refused", func() bool { _, err := noisy.whoami(); return status.Code(err) == codes.ResourceExhausted })
	noisy.want("GET /v1/caller", "", http.StatusTooManyRequests, "over its rate")
	quiet.play("quiet", 50)
	testkit.Until(t, "the noisy agent is served beyond its burst", func() bool { return taken.Load() > 3*rate })
	stop()
	flood.Wait()
	if most := rate * (2 + time.Since(began).Seconds()); float64(taken.Load()) > most {
		t.Errorf("%d reports were taken, and the rate allows %.0f", taken.Load(), most)
	}
	testkit.Until(t, "it is forgiven", func() bool { _, err := noisy.whoami(); return err == nil })
	if f.metric(`sond_denied_calls_total{reason="over_limit"}`) < 2 {
		t.Error("the refusals were not counted")
	}
}

func TestRefusedCallsAndPaddingCountTowardTheRate(t *testing.T) {
	t.Parallel()
	const rate = 5
	f := serveAtRate(t, rate, "s")
	padding := strings.Repeat(" ", 2*rate<<10)
	for name, c := range map[string]struct {
		line, body string
		units      float64
	}{
		"forbidden": {"GET /v1/credentials", "", 1},
		"padded":    {"POST /v1/sites/s/reports", padding, 2 * rate},
		"broken":    {"POST /v1/sites/s/reports", padding + "]", 2 * rate},
	} {
		began, u, answered := time.Now(), f.user(name, agent), 0.0
		for range 2*rate + 3 {
			if code, _ := u.call(c.line, c.body); code != http.StatusTooManyRequests {
				answered += c.units
			}
		}
		if most := rate * (2 + time.Since(began).Seconds()); answered > most || answered == 0 {
			t.Errorf("%s: %g units were answered, and the rate allows %.1f", name, answered, most)
		}
	}
}

func TestEachCredentialHasItsOwnStreams(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t), "s")
	u := f.user("gateway", agent)
	ctx, closeOne := context.WithCancel(t.Context())
	defer closeOne()
	_, err := u.open(ctx, hello("s"))
	testkit.Must(t, err)
	for range 255 {
		u.attach("s")
	}
	_, err = f.connect(u.target).open(t.Context(), hello("s"))
	wantError(t, err, codes.ResourceExhausted, "as many streams open as it may")
	f.user("other", agent).attach("s")
	closeOne()
	testkit.Until(t, "there is room again", func() bool { _, err := u.open(t.Context(), hello("s")); return err == nil })
}

// clog has an agent send batches and read no answer, until its credential may have no more unanswered.
func (f *fleet) clog(ctx context.Context, deaf *user, batches int) sonv1.AgentService_AttachClient {
	t := f.t
	t.Helper()
	conn, err := link.Dial(deaf.target, grpc.WithStaticStreamWindowSize(1<<16))
	testkit.Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	deaf.conn = conn
	sites := []string{"s"} // a stream has a batch in flight for each site of its hello
	for i := range batches {
		sites = append(sites, fmt.Sprint("absent-", i))
	}
	s, err := deaf.open(ctx, hello(sites...))
	testkit.Must(t, err)
	req, before := batch("s", slices.Repeat([]*sonv1.Report{{Cell: "nowhere"}}, sonv1.MaxBatch)...), f.metric("sond_refused_reports_total")
	go func() {
		for range batches {
			_ = s.Send(req) // if it fails, Recv says why
		}
	}()
	testkit.Until(t, "its share is used up", func() bool { return f.metric("sond_refused_reports_total") >= before+65_536 })
	return s
}

func TestAStreamThatBreaksGivesBackItsShare(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t), "s")
	deaf := f.user("deaf", agent)
	for range 2 {
		ctx, hangUp := context.WithCancel(t.Context())
		f.clog(ctx, deaf, 128)
		hangUp()
	}
}

func TestAnAgentThatNeverReadsIsSoonNotReadEither(t *testing.T) {
	t.Parallel()
	const batches = 128
	f := serve(t, options(t), "s")
	s := f.clog(t.Context(), f.user("deaf", agent), batches)
	other := f.user("other", agent).attach("s")
	for range 20 {
		_, err := acknowledged(other, batch("s", sitetest.Report("a", 1, 5)))
		testkit.Must(t, err)
	}
	// A few answers fit into the link.
	if got := f.metric("sond_refused_reports_total"); got > 65_536+8*sonv1.MaxBatch {
		t.Errorf("%g of its reports were read", got)
	}
	for answered := 0; answered < batches; {
		reply, err := s.Recv()
		testkit.Must(t, err)
		answered += len(reply.GetAcknowledgements())
	}
}

func TestSizesAreLimited(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t), "s")
	u, huge := f.admin, strings.Repeat("x", 1<<20)
	_, err := u.PauseSite(t.Context(), &sonv1.PauseSiteRequest{Name: "s", Note: huge})
	wantError(t, err, codes.ResourceExhausted, "larger than max")
	_, err = u.PauseSite(t.Context(), &sonv1.PauseSiteRequest{Name: "s", Note: huge[:501]})
	wantError(t, err, codes.InvalidArgument, "note: is longer than 500")
	_, err = u.GetCaller(metadata.AppendToOutgoingContext(t.Context(), "padding", huge), &sonv1.GetCallerRequest{})
	wantError(t, err, codes.Internal, "header list size")
	u.want("POST /v1/sites/s/pause", `{"note": "`+huge+`"}`, http.StatusRequestEntityTooLarge, "limit of 1048576 bytes")
	u.want("GET /v1/caller?"+huge[:100<<10], "", http.StatusRequestHeaderFieldsTooLarge, "")
	u.want("POST /v1/sites/s%2Fpause", `{"note": "past the checks"}`, http.StatusNotFound, "no route")
	u.want("DELETE /v1/sites/s", `{"note": "would be lost"}`, http.StatusBadRequest, "its parameters go in the query")

	_, err = acknowledged(u.attach("s"), batch("s", slices.Repeat([]*sonv1.Report{sitetest.Report("a", 1, 5)}, 1025)...))
	wantError(t, err, codes.InvalidArgument, "at most 1024 reports")
	_, err = u.open(t.Context(), hello("s", "s"))
	wantError(t, err, codes.InvalidArgument, "hello.sites[1].site")
	crowd := hello("s")
	for i := range 127 {
		crowd.GetHello().GetSites()[0].Cells = append(crowd.GetHello().GetSites()[0].GetCells(), fmt.Sprint("c", i))
	}
	_, err = u.open(t.Context(), crowd)
	wantError(t, err, codes.InvalidArgument, "at most 128 cells")
	if st := u.status("s"); st.GetPaused() || st.GetLastReportTime() != nil {
		t.Errorf("a refused call changed the site: %v", st)
	}
}

func TestAStrangerIsRefusedWithoutWaitingForItsMessage(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	s, err := serve(t, options(t)).holder("").conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true}, sonv1.SiteService_PutSite_FullMethodName)
	testkit.Must(t, err)
	wantError(t, s.RecvMsg(&emptypb.Empty{}), codes.Unauthenticated, "needs a credential")
}
