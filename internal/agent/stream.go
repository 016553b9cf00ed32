package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/peer"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/spool"
	"sond/internal/cli/version"
	"sond/internal/link"
)

// maxBatchBytes bounds a batch's reports. It leaves ample room for what frames them, also on a way between controllers.
const maxBatchBytes = sonv1.MaxMessageBytes / 2

// A stream is one link to a controller. What it leaves unanswered stays in the spool for the next.
type stream struct {
	*agent
	sonv1.AgentService_AttachClient

	given   link.Authority // the credential file's
	trusted link.Authority // that, or the one learned since
	toLearn string         // one that the controller has sent, in PEM, and that is not kept yet

	oldestOpen map[string]int64 // each site's oldest open slot, as last heard
	wake       chan struct{}    // there are fillers to send

	mu         sync.Mutex
	fillers    []*sonv1.ReportBatch     // stand in for lost reports, and are not sent yet
	filled     uint64                   // how many such batches there have been
	unanswered map[uint64][]spool.Entry // by the batch's id, which is its first entry's sequence
}

// attach holds one stream until it breaks, and says whether the controller was heard on it.
// Each gets its own connection, as gRPC's first reconnection would have no jitter.
func (a *agent) attach(ctx context.Context) (heard bool, err error) {
	given, err := a.config.Link.given()
	if err != nil {
		return false, err
	}
	target, err := a.config.Link.withLearned(given)
	if err != nil {
		return false, err
	}
	conn, err := link.Dial(target, a.dial...)
	if err != nil {
		return false, err
	}
	defer func() { _ = conn.Close() }()
	both, ctx := errgroup.WithContext(ctx)
	s := &stream{
		agent:      a,
		given:      given.Authority,
		trusted:    target.Authority,
		oldestOpen: map[string]int64{},
		wake:       make(chan struct{}, 1),
		unanswered: map[uint64][]spool.Entry{},
	}
	s.AgentService_AttachClient, err = sonv1.NewAgentServiceClient(conn).Attach(ctx)
	if err != nil {
		return false, err
	}
	both.Go(func() error {
		// EOF only says that the stream has ended; Recv will say why.
		if err := s.send(ctx); !errors.Is(err, io.EOF) {
			return err
		}
		return nil
	})
	both.Go(func() error {
		for {
			reply, err := s.Recv()
			if err != nil {
				return err
			}
			if !heard {
				heard = true
				a.monitor.setConnected(true)
				controller, _ := peer.FromContext(s.Context())
				a.log.Info("connected", "controller", controller.Addr.String())
			}
			if err := s.take(reply); err != nil {
				return err
			}
			if err := s.learn(reply.GetAuthorityPem()); err != nil {
				return err
			}
		}
	})
	err = both.Wait()
	return heard, err
}

func (a *agent) hello() *sonv1.Hello {
	hello := &sonv1.Hello{
		Agent:    a.config.Name,
		Version:  oneLine(version.Get().Version, sonv1.MaxVersionBytes),
		Instance: a.instance,
	}
	for _, site := range a.config.Sites {
		sc := &sonv1.SiteCells{Site: site.Name}
		for _, cell := range site.Cells {
			sc.Cells = append(sc.Cells, cell.Name)
		}
		hello.Sites = append(hello.Sites, sc)
	}
	return hello
}

// send says hello, and then sends all that is in the spool and all that comes into it.
func (s *stream) send(ctx context.Context) error {
	hello := s.hello()
	hello.Authorities = s.trusted.Fingerprints()
	err := s.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: hello}})
	for sent := uint64(0); err == nil; {
		entries := s.spool.After(sent, sonv1.MaxBatch)
		if len(entries) > 0 {
			sent = entries[len(entries)-1].Sequence
		}
		batches := append(s.takeFillers(), s.batches(entries)...)
		if len(batches) == 0 {
			select {
			case <-s.spool.Added:
			case <-s.wake:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		for _, batch := range batches {
			if err == nil {
				err = s.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Batch{Batch: batch}})
			}
		}
	}
	return err
}

// batches sorts entries by site, and notes them as unanswered. A site whose reports would not fit
// in one message, as with histograms they may not, gets several batches in the order of its reports.
func (s *stream) batches(entries []spool.Entry) (batches []*sonv1.ReportBatch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	filling := map[string]*sonv1.ReportBatch{} // by site
	filled := map[string]int{}                 // the bytes of each
	for _, e := range entries {
		size := proto.Size(e.Report)
		if filling[e.Site] == nil || filled[e.Site]+size > maxBatchBytes {
			filling[e.Site] = &sonv1.ReportBatch{Site: e.Site, Id: e.Sequence}
			filled[e.Site] = 0
			batches = append(batches, filling[e.Site])
		}
		batch := filling[e.Site]
		batch.Reports = append(batch.Reports, e.Report)
		filled[e.Site] += size
		s.unanswered[batch.GetId()] = append(s.unanswered[batch.GetId()], e)
	}
	return batches
}

// answered returns a batch's entries, once.
func (s *stream) answered(id uint64) []spool.Entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer delete(s.unanswered, id)
	return s.unanswered[id]
}

func (s *stream) take(reply *sonv1.AttachResponse) error {
	for _, a := range reply.GetAssignments() {
		if r := s.runners[a.GetSite()]; r != nil {
			r.notify(a)
			s.fillGaps(r.outbox, a)
		}
	}
	for _, unknown := range reply.GetUnknownSites() {
		if r := s.runners[unknown.GetSite()]; r != nil {
			r.notify(nil)
		}
	}
	if acks := reply.GetAcknowledgements(); len(acks) > 0 {
		return s.acknowledged(acks)
	}
	return nil
}

// acknowledged fails for an answer that fits no batch. No report leaves the spool on its word.
func (s *stream) acknowledged(acks []*sonv1.Acknowledgement) error {
	verdicts := map[uint64]sonv1.Verdict{}
	for _, ack := range acks {
		if ack.GetBatchId() >= lostBatches {
			continue
		}
		entries := s.answered(ack.GetBatchId())
		if len(entries) != len(ack.GetVerdicts()) {
			return fmt.Errorf("the controller gave %d verdicts on batch %d, of which %d reports wait",
				len(ack.GetVerdicts()), ack.GetBatchId(), len(entries))
		}
		for i, e := range entries {
			verdicts[e.Sequence] = ack.GetVerdicts()[i]
		}
		s.recordVerdicts(ack, entries)
	}
	if err := s.spool.Acknowledge(verdicts); err != nil {
		s.log.Error("cannot clear acknowledged reports from the spool", "error", err)
	}
	return nil
}

// recordVerdicts logs and counts the verdicts on a batch.
func (a *agent) recordVerdicts(ack *sonv1.Acknowledgement, entries []spool.Entry) {
	late := 0
	for i, verdict := range ack.GetVerdicts() {
		site := entries[i].Site
		r := entries[i].Report
		log := a.log.With("site", site, "cell", r.GetCell(), "slot", r.GetSlot())
		log.Debug("report acknowledged", "verdict", sonv1.Word(verdict))
		a.monitor.reports.WithLabelValues(site, sonv1.Word(verdict)).Inc()
		switch verdict {
		case sonv1.Verdict_VERDICT_REFUSED:
			problem := ack.GetProblems()[int32(i)]
			log.Error("report refused", "problem", problem)
			a.rescueEvents(entries[i], problem)
		case sonv1.Verdict_VERDICT_LATE:
			late++
		}
	}
	if late > 0 {
		a.log.Warn("reports came after the grace period, and were not counted",
			"site", entries[0].Site, "reports", late,
			"fix", "make the site's slot.grace longer than any outage, and than its counter files take to come")
	}
}

// rescueEvents gives the events of a refused report to a later one, unless they are at fault, or their site is gone.
func (a *agent) rescueEvents(e spool.Entry, problem string) {
	hopeless := strings.HasPrefix(problem, "events") || strings.HasPrefix(problem, "incarnation")
	if e.Report.GetEvents() == nil || hopeless {
		return
	}
	if err := a.spool.ReturnEvents(e); err != nil {
		a.log.Error("cannot write to the spool; a restart would lose some writes from the audit trail", "error", err)
	}
}
