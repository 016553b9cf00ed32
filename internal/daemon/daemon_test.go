package daemon

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/link"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

type fixture struct {
	*Daemon
	t     *testing.T
	conn  *grpc.ClientConn
	sites sonv1.SiteServiceClient
	stop  func() error
}

func options(dir string) Options {
	return Options{
		Storage:  Storage{DataDir: dir, Durability: boltfile.Throwaway},
		GRPCAddr: "127.0.0.1:0", HTTPAddr: "127.0.0.1:0", Insecure: true, Log: slog.New(slog.DiscardHandler),
	}
}

func serve(t *testing.T, sites ...string) *fixture {
	t.Helper()
	return serveWith(t, options(t.TempDir()), sites...)
}

func serveWith(t *testing.T, o Options, sites ...string) *fixture {
	t.Helper()
	d, err := Open(t.Context(), o)
	testkit.Must(t, err)
	f := run(t, d)
	for _, name := range sites {
		f.put(sitetest.Spec(name, "cbpa"))
	}
	return f
}

func run(t *testing.T, d *Daemon) *fixture {
	t.Helper()
	conn, err := link.Dial(link.Plain(d.GRPCAddr()))
	testkit.Must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- d.Run(ctx) }()
	stop := sync.OnceValue(func() error { cancel(); return <-done })
	t.Cleanup(func() { testkit.Must(t, errors.Join(conn.Close(), stop())) })
	return &fixture{Daemon: d, t: t, conn: conn, sites: sonv1.NewSiteServiceClient(conn), stop: stop}
}

func (f *fixture) put(spec *sonv1.Site) {
	f.t.Helper()
	_, err := f.sites.PutSite(f.t.Context(), &sonv1.PutSiteRequest{Site: spec})
	testkit.Must(f.t, err)
}

func (f *fixture) play(name string, slots int) {
	f.t.Helper()
	testkit.Play(f.t, f.sites, name, slots)
}

type stream struct {
	sonv1.AgentService_AttachClient
	t           *testing.T
	assignments []*sonv1.Assignment // that have come, and were not asked for yet
}

func (f *fixture) attach(sites ...string) *stream {
	f.t.Helper()
	s, err := sonv1.NewAgentServiceClient(f.conn).Attach(f.t.Context())
	testkit.Must(f.t, err)
	hello := &sonv1.Hello{Agent: "gateway"}
	for _, name := range sites {
		hello.Sites = append(hello.Sites, &sonv1.SiteCells{Site: name, Cells: []string{"a"}})
	}
	testkit.Must(f.t, s.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: hello}}))
	return &stream{AgentService_AttachClient: s, t: f.t}
}

func (s *stream) next() *sonv1.AttachResponse {
	s.t.Helper()
	reply, err := s.Recv()
	testkit.Must(s.t, err)
	s.assignments = append(s.assignments, reply.GetAssignments()...)
	return reply
}

func (s *stream) assignment() *sonv1.Assignment {
	s.t.Helper()
	for len(s.assignments) == 0 {
		s.next()
	}
	a := s.assignments[0]
	s.assignments = s.assignments[1:]
	return a
}

func batch(site string, reports ...*sonv1.Report) *sonv1.AttachRequest {
	return &sonv1.AttachRequest{Message: &sonv1.AttachRequest_Batch{Batch: &sonv1.ReportBatch{Site: site, Reports: reports}}}
}

// report returns each report's verdict and problem.
func (s *stream) report(site string, reports ...*sonv1.Report) (verdicts []string) {
	s.t.Helper()
	testkit.Must(s.t, s.Send(batch(site, reports...)))
	for verdicts == nil {
		for _, ack := range s.next().GetAcknowledgements() {
			for i, verdict := range ack.GetVerdicts() {
				verdicts = append(verdicts, strings.TrimSpace(sonv1.Word(verdict)+" "+ack.GetProblems()[int32(i)]))
			}
		}
	}
	return verdicts
}

func TestOneStreamServesManySitesAndOutlivesWrongReports(t *testing.T) {
	f := serve(t, "one")
	s := f.attach("one", "two")
	unknown := s.next().GetUnknownSites()
	first := s.assignment()
	if first.GetSlot() != 1 || len(unknown) != 1 || unknown[0].GetSite() != "two" {
		t.Fatalf("on connecting: %v and %v", first, unknown)
	}
	f.put(sitetest.Spec("two", "bpa"))
	if a := s.assignment(); a.GetSite() != "two" {
		t.Fatalf("when the site is made: %v", a)
	}

	reports := sitetest.Reports(first)
	got := slices.Concat(
		s.report("one", sitetest.Report("c", 1, 5), reports[0], sitetest.Report("b", 9, 5)),
		s.report("absent", reports[0]),
		s.report("one", reports...),
	)
	for i, want := range []string{`refused cell: unknown cell "c"`, "accepted", "refused slot: slot 9", `refused there is no site "absent"`, "repeated", "accepted"} {
		if !strings.HasPrefix(got[i], want) {
			t.Errorf("verdict %d is %q, want %q", i, got[i], want)
		}
	}
	if a := s.assignment(); a.GetSlot() != 2 || a.GetRevision() <= first.GetRevision() {
		t.Errorf("after the slot: %v", a)
	}
	st, err := f.sites.GetSiteStatus(t.Context(), &sonv1.GetSiteStatusRequest{Name: "one"})
	if cells := st.GetStatus().GetCells(); err != nil || !slices.Equal(cells[0].GetAgents(), []string{"gateway"}) || cells[1].GetAgents() != nil {
		t.Errorf("the cells are %v, %v", cells, err)
	}
}

func TestWhatIsReadyTogetherSharesMessagesOfABoundedSize(t *testing.T) {
	sites := make([]string, 5000)
	for i := range sites {
		sites[i] = strings.Repeat("x", 50) + strconv.Itoa(i)
	}
	s, messages := serve(t).attach(sites...), 0
	var unknown []string
	for ; len(unknown) < len(sites); messages++ {
		reply := s.next()
		for _, u := range reply.GetUnknownSites() {
			unknown = append(unknown, u.GetSite())
		}
		if proto.Size(reply) > 72<<10 {
			t.Errorf("a message has %d bytes", proto.Size(reply))
		}
	}
	if !slices.Equal(unknown, sites) || messages > 5 {
		t.Errorf("%d messages named %d sites", messages, len(unknown))
	}
}

func TestTheLongestRefusalsFitInAMessage(t *testing.T) {
	f, spec := serve(t), sitetest.Spec("s", "fixed")
	spec.Cells = nil
	for k := range sonv1.MaxCells {
		spec.Cells = append(spec.Cells, &sonv1.Cell{Name: strings.Repeat("x", 60) + strconv.Itoa(k)})
	}
	f.put(spec)
	s := f.attach()
	testkit.Must(t, s.Send(batch("s", slices.Repeat([]*sonv1.Report{{Cell: strings.Repeat("€", 300)}}, sonv1.MaxBatch)...)))
	reply := s.next()
	if problems := reply.GetAcknowledgements()[0].GetProblems(); proto.Size(reply) > sonv1.MaxMessageBytes || !strings.Contains(problems[sonv1.MaxBatch-1], "unknown cell") {
		t.Errorf("%d bytes say %q", proto.Size(reply), problems[0])
	}
}

func TestEachBatchIsAnsweredOnceUnderItsID(t *testing.T) {
	s, want := serve(t, "a", "b").attach("a", "b"), map[uint64]int{}
	for id := range uint64(30) {
		want[id] = int(1 + id)
		req := batch([]string{"a", "b", "absent"}[id%3], slices.Repeat([]*sonv1.Report{sitetest.Report("a", 1, 5)}, want[id])...)
		req.GetBatch().Id = id
		testkit.Must(t, s.Send(req))
	}
	for len(want) > 0 {
		for _, ack := range s.next().GetAcknowledgements() {
			if len(ack.GetVerdicts()) != want[ack.GetBatchId()] {
				t.Fatalf("got %v", ack)
			}
			delete(want, ack.GetBatchId())
		}
	}
}

func TestAStreamThatIsClosedStillGetsItsAnswers(t *testing.T) {
	s := serve(t, "s").attach()
	testkit.Must(t, errors.Join(s.Send(batch("s", sitetest.Report("a", 1, 5))), s.CloseSend()))
	acks := s.next().GetAcknowledgements()
	if _, err := s.Recv(); len(acks) != 1 || !errors.Is(err, io.EOF) {
		t.Errorf("got %v, and then %v", acks, err)
	}
}

func TestAStreamMustBeginWithHello(t *testing.T) {
	s, err := sonv1.NewAgentServiceClient(serve(t).conn).Attach(t.Context())
	testkit.Must(t, err)
	testkit.Must(t, s.Send(batch("s")))
	if _, err := s.Recv(); status.Code(err) != codes.InvalidArgument {
		t.Errorf("got %v", err)
	}
}

// stall attaches an agent that never reads, and sends it far more answers than its link can hold.
func (f *fixture) stall(site string) {
	f.t.Helper()
	conn, err := link.Dial(link.Plain(f.GRPCAddr()), grpc.WithStaticStreamWindowSize(1<<16))
	testkit.Must(f.t, err)
	f.t.Cleanup(func() { _ = conn.Close() })
	// A stream has a batch in flight for each site of its hello, so all of these are read.
	sites := make([]string, 50)
	for i := range sites {
		sites[i] = "absent-" + strconv.Itoa(i)
	}
	s := (&fixture{t: f.t, conn: conn}).attach(sites...)
	for range sites {
		testkit.Must(f.t, s.Send(batch(site, slices.Repeat([]*sonv1.Report{{Cell: "nowhere"}}, sonv1.MaxBatch)...)))
	}
}

func TestAStalledAgentHoldsUpNeitherOthersNorAShutdown(t *testing.T) {
	f := serve(t, "s")
	f.stall("s")
	s := f.attach("s")
	f.play("s", 100)
	for s.assignment().GetSlot() != 101 {
		continue
	}
	testkit.Must(t, f.stop())
	if _, err := s.Recv(); status.Code(err) != codes.Unavailable {
		t.Errorf("the stream ended with %v", err)
	}
}

func TestAClientThatNeverSpeaksDoesNotKeepAShutdownFromClosingTheStore(t *testing.T) {
	f := serve(t)
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", f.GRPCAddr())
	testkit.Must(t, err)
	defer func() { _ = conn.Close() }()
	_, err = conn.Read(make([]byte, 1)) // the server has begun its handshake
	testkit.Must(t, errors.Join(err, f.stop()))
	if f.parts.Store.Probe(1) == nil {
		t.Error("the store is still open")
	}
}

func TestPagesHoldEverythingOnce(t *testing.T) {
	f := serve(t, "c", "a", "b")
	f.play("a", 7)
	for newestFirst, want := range map[bool]string{false: "1234567", true: "7654321"} {
		got := ""
		for r, err := range link.History(t.Context(), f.sites, &sonv1.ListHistoryRequest{Name: "a", PageSize: 3, NewestFirst: newestFirst}) {
			testkit.Must(t, err)
			got += strconv.FormatInt(r.GetSlot(), 10)
		}
		if got != want {
			t.Errorf("history is %s, want %s", got, want)
		}
	}
	first, err := f.sites.ListSites(t.Context(), &sonv1.ListSitesRequest{PageSize: 2})
	testkit.Must(t, err)
	second, err := f.sites.ListSites(t.Context(), &sonv1.ListSitesRequest{PageSize: 2, PageToken: first.GetNextPageToken()})
	if err != nil || len(first.GetSites()) != 2 || len(second.GetSites()) != 1 || second.GetSites()[0].GetName() != "c" || second.GetNextPageToken() != "" {
		t.Errorf("the pages are %v and %v, %v", first, second, err)
	}
}

func TestThePowersSettleOnTheBest(t *testing.T) {
	f := serve(t, "s")
	f.play("s", 200)
	reply, err := f.sites.GetSiteStatus(t.Context(), &sonv1.GetSiteStatusRequest{Name: "s"})
	if st := reply.GetStatus(); err != nil || st.GetState() != sonv1.SiteState_SITE_STATE_AT_BEST || !maps.Equal(st.GetAssignment().GetPowersDbm(), sitetest.Best) {
		t.Errorf("got %v, %v", st, err)
	}
}

// laterField is an encoded field that no message has yet.
var laterField = protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1)

func TestALaterAgentsReportsAreStoredWithoutItsNewFields(t *testing.T) {
	f := serve(t, "s")
	s := f.attach("s")
	want := sitetest.Reports(s.assignment())
	var sent []*sonv1.Report
	for _, report := range want {
		report.Counted = durationpb.New(15 * time.Minute)
		later := proto.CloneOf(report)
		later.ProtoReflect().SetUnknown(laterField)
		later.GetCounted().ProtoReflect().SetUnknown(laterField)
		sent = append(sent, later)
	}
	if verdicts := s.report("s", sent...); !slices.Equal(verdicts, []string{"accepted", "accepted"}) {
		t.Fatalf("got %v", verdicts)
	}
	history, err := link.Collect(link.History(t.Context(), f.sites, &sonv1.ListHistoryRequest{Name: "s"}), 0)
	testkit.Must(t, err)
	for k, stored := range history[0].GetReports() {
		if !proto.Equal(stored, want[k]) {
			t.Errorf("stored %v, want %v", stored, want[k])
		}
	}
}

func TestAFieldFromALaterReleaseIsNotIgnoredInASite(t *testing.T) {
	spec := sitetest.Spec("s", "cbpa")
	spec.GetPower().ProtoReflect().SetUnknown(laterField)
	_, err := serve(t).sites.PutSite(t.Context(), &sonv1.PutSiteRequest{Site: spec})
	if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), "site.power") {
		t.Errorf("got %v", err)
	}
}

func TestHealthAndReflection(t *testing.T) {
	f := serve(t)
	health, err := healthpb.NewHealthClient(f.conn).Check(t.Context(), &healthpb.HealthCheckRequest{Service: "son.v1.AgentService"})
	if health.GetStatus() != healthpb.HealthCheckResponse_SERVING {
		t.Errorf("health is %v, %v", health, err)
	}
	s, err := reflectionpb.NewServerReflectionClient(f.conn).ServerReflectionInfo(t.Context())
	testkit.Must(t, err)
	testkit.Must(t, s.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_ListServices{}}))
	if reply, err := s.Recv(); !strings.Contains(reply.String(), "son.v1.SiteService") {
		t.Errorf("reflection gives %v, %v", reply, err)
	}
}

func TestOnlyLoopbackIsServed(t *testing.T) {
	for _, addr := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		for _, edit := range []func(*Options){func(o *Options) { o.GRPCAddr = addr }, func(o *Options) { o.HTTPAddr = addr }} {
			o := options(filepath.Join(t.TempDir(), "data"))
			edit(&o)
			_, err := Open(t.Context(), o)
			if _, made := os.Stat(o.DataDir); !errors.Is(err, link.ErrNotLoopback) || made == nil {
				t.Errorf("%s: got %v, or the folder was made", addr, err)
			}
		}
	}
}
