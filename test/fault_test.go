//go:build unix

package test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

var faultSeed = flag.Uint64("fault-seed", 1, "the seed of the fault test's order, victims and pauses")

// A trial is a cluster at work. Each controller starts out with three sites: one in lockstep and one timed,
// whose cells two agents share, and one in lockstep that a caller keeps so busy that faults meet commits.
type trial struct {
	*cluster
	books  *books
	specs  []*sonv1.Site
	agents []*process
}

func TestFaultsLoseNoReportAndChangeNoDecision(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for leases to run out")
	}
	t.Parallel()
	tr := &trial{cluster: startCluster(t), books: newBooks(t)}
	ctx, cancel := context.WithCancel(t.Context())
	var callers sync.WaitGroup
	defer func() { cancel(); callers.Wait() }()
	tr.makeSites()
	tr.startAgents(t)
	for i, m := range tr.members {
		callers.Go(func() { tr.watch(ctx, m) })
		callers.Go(func() { tr.keepBusy(ctx, tr.specs[3*i].GetName()) })
	}

	dice := rand.New(rand.NewPCG(*faultSeed, 0))
	faults := []func(*member) string{tr.kill, tr.kill, tr.freeze, tr.freeze, tr.stall, tr.terminate, tr.bounceEtcd, tr.loseEtcd}
	for _, i := range dice.Perm(len(faults)) {
		tr.owners()
		tr.awaitProgress()
		time.Sleep(time.Duration(dice.Int64N(int64(time.Second))))
		victim := dice.IntN(len(tr.members))
		t.Logf("controller %d: %s", victim, faults[i](tr.members[victim]))
	}
	tr.awaitProgress()
	for _, agent := range tr.agents {
		tr.books.readLog(agent)
	}
	acknowledged := tr.books.lastAcknowledged()
	testkit.Until(tr.tb, "the slots of all acknowledged reports to close", func() bool {
		return !slices.ContainsFunc(tr.specs, func(s *sonv1.Site) bool { return tr.oldestOpen(s.GetName()) <= acknowledged[s.GetName()] })
	})
	cancel()
	callers.Wait()

	// The books are checked against what etcd holds, and not against anyone's memory.
	for _, p := range tr.agents {
		p.stop(syscall.SIGKILL)
	}
	for _, m := range tr.members {
		m.stop(syscall.SIGTERM)
	}
	tr.start(tr.members[0])
	tr.awaitHeirs(tr.members[2])
	for _, spec := range tr.specs {
		tr.books.check(tr.members[0], spec)
	}
	t.Logf("%d acknowledged reports, %d revisions", len(tr.books.accepted), len(tr.books.revisions))
}

func (tr *trial) kill(m *member) string {
	m.stop(syscall.SIGKILL)
	began := time.Now()
	served := tr.awaitHeirs(m)
	tr.awaitProgress()
	defer tr.start(m)
	return fmt.Sprintf("killed; all sites were served after %.1f s, and had closed a slot after %.1f s", served.Seconds(), time.Since(began).Seconds())
}

// freeze wakes a controller once its heirs have changed its sites. What it was doing then goes on.
func (tr *trial) freeze(m *member) string {
	testkit.Must(tr.tb, m.cmd.Process.Signal(syscall.SIGSTOP))
	served := tr.awaitHeirs(m)
	time.Sleep(time.Second)
	testkit.Must(tr.tb, m.cmd.Process.Signal(syscall.SIGCONT))
	return fmt.Sprintf("frozen; all sites were served after %.1f s", served.Seconds())
}

func (tr *trial) stall(m *member) string {
	testkit.Must(tr.tb, m.cmd.Process.Signal(syscall.SIGSTOP))
	time.Sleep(2 * time.Second)
	testkit.Must(tr.tb, m.cmd.Process.Signal(syscall.SIGCONT))
	return "frozen for less than its lease"
}

func (tr *trial) terminate(m *member) string {
	if code := m.stop(syscall.SIGTERM); code != 0 {
		tr.tb.Errorf("SIGTERM gave exit code %d", code)
	}
	defer tr.start(m)
	return fmt.Sprintf("stopped; all sites were served %.1f s after it had ended", tr.awaitHeirs(m).Seconds())
}

func (tr *trial) bounceEtcd(*member) string {
	tr.etcd.Kill()
	tr.etcd.Restart()
	return "its etcd was killed, and started at once"
}

func (tr *trial) loseEtcd(m *member) string {
	tr.etcd.Kill()
	testkit.Until(tr.tb, "the lease to run out", func() bool {
		_, err := m.ListSites(tr.tb.Context(), &sonv1.ListSitesRequest{})
		return err != nil && strings.Contains(err.Error(), "holds no lease")
	})
	tr.etcd.Restart()
	return "its etcd was killed, and started after the leases had run out"
}

func (tr *trial) makeSites() {
	owners := tr.owners()
	for i, m := range tr.members {
		policy := []string{"cellwise", "cbpa-sc", "uipa"}[i]
		tr.specs = append(tr.specs,
			sitetest.Spec(nameOwnedBy(m, owners, "busy"), policy),
			sitetest.Spec(nameOwnedBy(m, owners, "lockstep"), policy),
			sitetest.Timed(sitetest.Spec(nameOwnedBy(m, owners, "timed"), policy), "1s", "2m"))
	}
	for _, spec := range tr.specs {
		_, err := tr.members[0].PutSite(tr.tb.Context(), &sonv1.PutSiteRequest{Site: spec})
		testkit.Must(tr.tb, err)
	}
}

// Each cell is a file, as in restart_test.go. A lockstep count takes a while, to spare the machine.
const sharedSite = `
  - name: %[1]s
    driver: {exec: {set: [sh, radio, set, "%[1]s/{cell}", "{power_dbm}"], get: [cat, "%[1]s/{cell}.dbm"]}}
    source: {exec: {window: [sh, -c, 'cd %[1]s && %[3]s && . ../radio', radio, count, "{cell}", "{slot}"]}}
    cells: [{name: %[2]s}]`

func (tr *trial) startAgents(t *testing.T) {
	tr.write("radio", radioScript)
	for _, cell := range []string{"a", "b"} {
		file, join := fmt.Sprintf("name: %s\ncredential: %[1]s.credential\nspool: {dir: %[1]s.spool}\nsites:", cell), []string{"sond", "join"}
		for i, spec := range tr.specs {
			if i%3 != 0 {
				outputOf(t, tr.dir, "mkdir", "-p", spec.GetName())
				tr.write(spec.GetName()+"/"+cell+".dbm", "0\n")
				file += fmt.Sprintf(sharedSite, spec.GetName(), cell, []string{1: "sleep 0.3", 2: "true"}[i%3])
				join = append(join, spec.GetName())
			}
		}
		tr.write(cell+".yaml", file)
		outputOf(t, tr.dir, append(join, "--name="+cell, "--out="+cell+".credential", "--credential="+tr.admin())...)
		agent, err := start(tr.dir, "sbs-agent", "run", cell+".yaml")
		testkit.Must(tr.tb, err)
		tr.agents = append(tr.agents, agent)
		t.Cleanup(func() {
			if agent.stop(syscall.SIGKILL); t.Failed() {
				t.Logf("agent %s:\n%s", cell, agent.raw[max(0, len(agent.raw)-4000):])
			}
		})
	}
}

// watch notes every assignment that one controller gives out.
func (tr *trial) watch(ctx context.Context, m *member) {
	hello := &sonv1.Hello{Agent: "watcher"}
	for _, spec := range tr.specs {
		hello.Sites = append(hello.Sites, &sonv1.SiteCells{Site: spec.GetName()})
	}
	for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		stream, err := sonv1.NewAgentServiceClient(m.conn).Attach(ctx)
		if err == nil {
			err = stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: hello}})
		}
		for err == nil {
			var reply *sonv1.AttachResponse
			if reply, err = stream.Recv(); err == nil {
				tr.books.heard(reply)
			}
		}
	}
}

// keepBusy plays a site through each controller in turn, and sends again what was not answered.
func (tr *trial) keepBusy(ctx context.Context, name string) {
	var reports []*sonv1.Report
	for turn := 0; ctx.Err() == nil; turn++ {
		m := tr.members[turn%len(tr.members)]
		call, cancel := context.WithTimeout(ctx, time.Second)
		if reports == nil {
			reply, _ := m.GetAssignment(call, &sonv1.GetAssignmentRequest{Name: name})
			reports = sitetest.Reports(reply.GetAssignment())
		} else if _, err := m.SubmitReports(call, &sonv1.SubmitReportsRequest{Name: name, Reports: reports[:1]}); tr.books.answered(name, reports[0], err) {
			if reports = reports[1:]; len(reports) == 0 {
				reports = nil
			}
		}
		cancel()
		time.Sleep(10 * time.Millisecond)
	}
}

// oldestOpen returns the first slot of a site that has not closed, or 0 if nobody says.
func (tr *trial) oldestOpen(name string) int64 {
	for _, m := range tr.members {
		if reply, err := m.GetSiteStatus(tr.tb.Context(), &sonv1.GetSiteStatusRequest{Name: name}); err == nil {
			return reply.GetStatus().GetOldestOpenSlot()
		}
	}
	return 0
}

// awaitProgress waits until every site has closed a slot.
func (tr *trial) awaitProgress() {
	tr.tb.Helper()
	from := map[string]int64{}
	for _, spec := range tr.specs {
		testkit.Until(tr.tb, spec.GetName(), func() bool { from[spec.GetName()] = tr.oldestOpen(spec.GetName()); return from[spec.GetName()] > 0 })
	}
	for name, slot := range from {
		testkit.Until(tr.tb, fmt.Sprintf("%s to close slot %d", name, slot), func() bool { return tr.oldestOpen(name) > slot })
	}
}
