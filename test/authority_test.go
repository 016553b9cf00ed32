//go:build unix

package test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/site/sitetest"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

// A replacement is a fleet of real programs whose authority is replaced. Agents a and b each run
// one cell of every site, in lockstep: were one report lost, its site would never close another slot.
type replacement struct {
	reader
	storage     []string
	addrs       []string // of the controllers
	controllers []*process
	agents      map[string]*process
	specs       []*sonv1.Site
	books       *books
}

func startReplacement(t *testing.T, controllers int, storage ...string) *replacement {
	t.Helper()
	r := &replacement{reader: newReader(t), storage: storage, agents: map[string]*process{}, books: newBooks(t)}
	for i := range controllers {
		r.addrs = append(r.addrs, etcdtest.FreeAddr(t))
		r.controllers = append(r.controllers, nil)
		r.startController(i)
	}
	r.save("radio", radioScript)
	var names []string
	for i := range 2 * controllers {
		spec := sitetest.Spec(fmt.Sprint("site-", i), "cbpa-sc")
		r.specs = append(r.specs, spec)
		names = append(names, spec.GetName())
		_, err := r.client().PutSite(t.Context(), &sonv1.PutSiteRequest{Site: spec})
		testkit.Must(t, err)
		r.script("mkdir " + spec.GetName())
	}
	for _, cell := range []string{"a", "b"} {
		file := fmt.Sprintf("name: %s\ncredential: %[1]s.credential\nspool: {dir: %[1]s.spool}\nsites:", cell)
		for _, name := range names {
			r.save(name+"/"+cell+".dbm", "0\n")
			file += fmt.Sprintf(sharedSite, name, cell, "sleep 0.2")
		}
		r.save(cell+".yaml", file)
		r.script(fmt.Sprintf("sond join %s --name %s --out %[2]s.credential", strings.Join(names, " "), cell))
	}
	return r
}

// script leaves addresses as they are, as these are no page's.
func (r *replacement) script(text string) string {
	r.t.Helper()
	return outputOf(r.t, r.dir, "sh", "-ec", text)
}

// startController gives the first one the data folder in which the commands look.
func (r *replacement) startController(i int) {
	r.t.Helper()
	dir := "sond-data" + strings.Repeat("-more", i)
	flags := append([]string{"--data-dir=" + dir, "--grpc-addr=" + r.addrs[i], "--history-slots=0"}, r.storage...)
	p, _, err := serve(r.dir, flags...)
	testkit.Must(r.t, err)
	r.controllers[i] = p
	r.stopAtTheEnd(p)
}

func (r *replacement) stopAtTheEnd(p *process) {
	r.t.Cleanup(func() {
		p.stop(syscall.SIGKILL)
		if r.t.Failed() {
			r.t.Logf("%s:\n%s", p.cmd.Args, p.raw[max(0, len(p.raw)-2000):])
		}
	})
}

func (r *replacement) restartControllers() {
	r.t.Helper()
	for i, p := range r.controllers {
		p.stop(syscall.SIGTERM)
		r.startController(i)
	}
}

func (r *replacement) startAgent(program, cell string) {
	r.t.Helper()
	p, err := start(r.dir, program, "run", cell+".yaml")
	testkit.Must(r.t, err)
	r.agents[cell] = p
	r.stopAtTheEnd(p)
}

func (r *replacement) killAgent(cell string) {
	r.agents[cell].stop(syscall.SIGKILL)
	r.books.readLog(r.agents[cell])
}

// client reads the admin's file anew, as a command does.
func (r *replacement) client() sonv1.SiteServiceClient {
	r.t.Helper()
	target, err := link.ReadCredential(filepath.Join(r.dir, "sond-data", "admin.credential"))
	testkit.Must(r.t, err)
	return sonv1.NewSiteServiceClient(dial(r.t, target))
}

// awaitProgress waits until every site has closed some more slots.
func (r *replacement) awaitProgress() {
	r.t.Helper()
	client := r.client()
	open := func(site string) int64 {
		reply, err := client.GetAssignment(r.t.Context(), &sonv1.GetAssignmentRequest{Name: site})
		testkit.Must(r.t, err)
		return reply.GetAssignment().GetSlot()
	}
	from := map[string]int64{}
	for _, spec := range r.specs {
		from[spec.GetName()] = open(spec.GetName())
	}
	for site, slot := range from {
		testkit.Until(r.t, site+" goes on", func() bool { return open(site) >= slot+3 })
	}
}

func (r *replacement) awaitStatus(has, lacks string) {
	r.t.Helper()
	testkit.Eventually(r.t, func() error {
		status := r.script("sond authority status")
		if !strings.Contains(status, has) || strings.Contains(status, lacks) {
			return errors.New(status)
		}
		return nil
	})
}

func (r *replacement) wantRefused(command, words string) {
	r.t.Helper()
	if out, err := tryCommand(program(r.t, r.dir, strings.Fields(command)...)); err == nil || !strings.Contains(out, words) {
		r.t.Fatalf("%s: got %s, want a refusal with %q", command, out, words)
	}
}

func (r *replacement) checkBooks() {
	r.t.Helper()
	r.killAgent("a")
	r.killAgent("b")
	r.restartControllers() // so that the books are checked against the store
	for _, spec := range r.specs {
		r.books.check(r.client(), spec)
	}
	r.t.Logf("%d acknowledged reports", len(r.books.accepted))
}

func TestTheAuthorityIsReplacedOnAFileAndNoReportIsLost(t *testing.T) {
	t.Parallel()
	startReplacement(t, 1).check()
}

func TestTheAuthorityIsReplacedOnEtcdAndNoReportIsLost(t *testing.T) {
	t.Parallel()
	startReplacement(t, 3, "--etcd="+etcdtest.Start(t).URL).check()
}

func (r *replacement) check() {
	t := r.t
	installed := textOf(t, r.dir, "a.credential")
	old := textOf(t, r.dir, "sond-data/authority.pem")
	r.run("sond credential create night --role operator", "cp night.credential forgotten.credential")
	r.startAgent("sbs-agent", "a")
	r.startAgent("sbs-agent", "b")
	r.awaitProgress()

	r.killAgent("b")
	r.script("sond authority replace --controller " + r.addrs[len(r.addrs)-1])
	r.awaitStatus("2 yet to learn it", " at site-0")
	r.wantRefused("sond authority retire", "2 credentials: b, night.")
	r.restartControllers()
	r.startAgent("sbs-agent", "b")
	r.script("sond authority learn --credential night.credential")
	r.awaitStatus("Everyone has learned it", "yet to")
	r.awaitProgress()

	r.killAgent("b") // it must still know the new one when it comes back
	r.script("sond authority retire")
	r.startAgent("sbs-agent", "b")
	r.awaitProgress()
	fresh := textOf(t, r.dir, "sond-data/authority.pem")
	for _, cell := range []string{"a", "b"} {
		testkit.Until(t, cell+" trusts the new authority alone", func() bool {
			_, trusted, _ := strings.Cut(textOf(t, r.dir, cell+".spool/learned-authority.pem"), "\n")
			return trusted == fresh
		})
	}
	if strings.Contains(fresh, old) || textOf(t, r.dir, "a.credential") != installed {
		t.Errorf("the old authority is still trusted, or an agent wrote to its credential file")
	}
	for _, addr := range r.addrs {
		r.script("sond status --credential night.credential --controller " + addr)
		r.wantRefused("sond status --credential forgotten.credential --controller "+addr, "sond authority learn")
	}
	r.run("sond authority learn sond-data/authority.pem --credential forgotten.credential",
		"sond status --credential forgotten.credential")
	r.killAgent("a")
	r.startAgent("sbs-agent", "a")
	r.awaitProgress()
	r.checkBooks()
}

func TestABackupCarriesAReplacementThatIsUnderWay(t *testing.T) {
	t.Parallel()
	r := startReplacement(t, 1)
	r.startAgent("sbs-agent", "a")
	r.script("sond authority replace")
	r.awaitStatus("1 yet to learn it", " at site-0")
	before := r.script("sond authority status")
	r.script("sond backup fleet.backup")
	r.controllers[0].stop(syscall.SIGTERM)
	r.killAgent("a")

	r.storage = []string{"--etcd=" + etcdtest.Start(t).URL}
	testkit.Must(t, os.Remove(filepath.Join(r.dir, "sond-data", "sond.db")))
	r.script("sond restore fleet.backup " + r.storage[0])
	r.startController(0)
	if after := r.script("sond authority status"); after != before {
		t.Errorf("before the restore:\n%s\nafter it:\n%s", before, after)
	}
	r.startAgent("sbs-agent", "b")
	r.awaitStatus("Everyone has learned it", "yet to")
	r.script("sond authority retire")
	r.startAgent("sbs-agent", "a")
	r.awaitProgress()
}

func TestAnAgentOfTheLastReleaseIsAwaitedUntilItHasANewFile(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the last release")
	}
	t.Parallel()
	released := filepath.Join(buildLastRelease(t), "sbs-agent")
	r := startReplacement(t, 1)
	r.startAgent("sbs-agent", "a")
	r.startAgent(released, "b")
	r.awaitProgress()
	r.script("sond authority replace")
	r.awaitStatus("b at site-0  an upgrade", "a at site-0")
	r.wantRefused("sond authority retire", "1 credential: b.")
	r.script("sond authority learn --credential b.credential")
	r.awaitStatus("Everyone has learned it", "yet to")
	r.script("sond authority retire")
	r.restartControllers()
	r.awaitProgress()
	r.awaitProgress()
	r.checkBooks()
}

func TestTheCommandsOfTheAuthorityPage(t *testing.T) {
	t.Parallel()
	r := newReader(t)
	r.run("sond serve &", "sond credential create night-shift --role operator", "sond prometheus monitoring")
	blocks := readDoc(t, "authority.md").blocks("sh")
	printed := r.run(blocks...)
	if !strings.Contains(printed, "2 yet to learn it") || !strings.Contains(printed, "retired the old authority") {
		t.Errorf("they print:\n%s", printed)
	}
	if !strings.Contains(textOf(t, r.dir, "monitoring/sond-authority.pem"), textOf(t, r.dir, "sond-data/authority.pem")) {
		t.Error("Prometheus does not trust the new authority")
	}
}
