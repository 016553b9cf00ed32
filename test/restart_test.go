//go:build unix

package test

import (
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/site/sitetest"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

// The cells are files. Cell a is best at 10 dBm and b at 5, and counts carry their slot's number.
const (
	agentFile = `
insecure: true
sites:
  - name: s
    driver: {exec: {set: [sh, radio, set, "{cell}", "{power_dbm}"], get: [cat, "{cell}.dbm"]}}
    source: {exec: {window: [sh, radio, count, "{cell}", "{slot}"]}}
    cells: [{name: a}, {name: b}]
controller: `
	radioScript = `
if [ "$1" = set ]; then echo "$3" > "$2.$$" && exec mv "$2.$$" "$2.dbm"; fi
read -r dbm < "$2.dbm"
if [ "$2" = a ]; then off=$((10 - dbm)); else off=$((dbm > 5 ? dbm - 5 : 5 - dbm)); fi
echo "{\"covered\": $((100000 + $3)), \"uncovered\": $((off * 9000)), \"registration_attempts\": 0, \"outside_total\": 9}"
`
)

type reportID struct {
	cell string
	slot int64
}

// A deployment is a controller and an agent, each in a process of its own.
type deployment struct {
	t                 *testing.T
	sond, sbsAgent    string // the programs
	dir, addr         string
	controller, agent *process
	acknowledged      map[reportID]int // times accepted; 0 if known only from a repeat
}

func (d *deployment) startController() {
	var err error
	d.controller, _, err = serveWith(d.sond, d.dir, "--insecure", "--grpc-addr="+d.addr)
	testkit.Must(d.t, err)
}

func (d *deployment) startAgent() {
	var err error
	d.agent, err = start(d.dir, d.sbsAgent, "run", "agent.yaml")
	testkit.Must(d.t, err)
}

func (d *deployment) killAgent() {
	d.agent.stop(syscall.SIGKILL)
	for _, line := range d.agent.lines {
		switch id := (reportID{line.Cell, line.Slot}); line.Verdict {
		case "accepted":
			d.acknowledged[id]++
		case "repeated":
			d.acknowledged[id] += 0
		case "refused":
			d.t.Errorf("%v was refused:\n%s", id, d.agent.raw)
		}
	}
}

func (d *deployment) await(msg string, n int) {
	d.t.Helper()
	_, err := d.agent.await(msg, n)
	testkit.Must(d.t, err)
}

func (d *deployment) ask(do func(sonv1.SiteServiceClient)) {
	conn, err := link.Dial(link.Plain(d.addr))
	testkit.Must(d.t, err)
	defer func() { _ = conn.Close() }()
	do(sonv1.NewSiteServiceClient(conn))
}

func (d *deployment) history() (records []*sonv1.SlotRecord) {
	d.ask(func(client sonv1.SiteServiceClient) {
		for r, err := range link.History(d.t.Context(), client, &sonv1.ListHistoryRequest{Name: "s"}) {
			testkit.Must(d.t, err)
			records = append(records, r)
		}
	})
	return records
}

func atBest(r *sonv1.SlotRecord) bool {
	return !slices.ContainsFunc(r.GetReports(), func(r *sonv1.Report) bool { return r.GetAppliedPowerDbm() != sitetest.Best[r.GetCell()] })
}

// settled is true once the last ten slots learned from were at the best setting, and every acknowledged report's slot has closed.
func (d *deployment) settled(closedBy int64) bool {
	all := d.history()
	learned := slices.DeleteFunc(slices.Clone(all), func(r *sonv1.SlotRecord) bool { return r.GetScore() == nil })
	return len(learned) >= 10 && all[len(all)-1].GetSlot() >= closedBy &&
		!slices.ContainsFunc(learned[len(learned)-10:], func(r *sonv1.SlotRecord) bool { return !atBest(r) })
}

func TestKillsLoseNoAcknowledgedReportAndThePowerConverges(t *testing.T) {
	t.Parallel()
	checkKillsAndConvergence(t, "sond", "sbs-agent")
}

func checkKillsAndConvergence(t *testing.T, sond, sbsAgent string) {
	const ack = "report acknowledged"
	d := &deployment{
		t: t, sond: sond, sbsAgent: sbsAgent,
		dir: t.TempDir(), addr: etcdtest.FreeAddr(t), acknowledged: map[reportID]int{},
	}
	d.startController()
	defer func() { d.controller.stop(syscall.SIGKILL) }()
	for name, text := range map[string]string{"agent.yaml": agentFile + d.addr, "radio": radioScript, "a.dbm": "0\n", "b.dbm": "0\n"} {
		testkit.Must(t, os.WriteFile(filepath.Join(d.dir, name), []byte(text), 0o600))
	}
	d.ask(func(client sonv1.SiteServiceClient) {
		_, err := client.PutSite(t.Context(), &sonv1.PutSiteRequest{Site: sitetest.Timed(sitetest.Spec("s", "cbpa-sc"), "200ms", "2s")})
		testkit.Must(t, err)
	})
	d.startAgent()
	defer func() { d.agent.stop(syscall.SIGKILL) }()

	for round := range 2 {
		d.await(ack, 6)
		d.controller.stop(syscall.SIGKILL)
		d.await("no link to the controller; the cells keep their power", 2)
		if round == 1 { // with reports in its spool
			d.killAgent()
			d.startAgent()
		}
		d.startController()
		d.await(ack, 16)
		d.killAgent()
		d.startAgent()
	}
	d.await(ack, 2) // so that it is up, and handles SIGTERM
	var lastAcknowledged int64
	for id := range d.acknowledged {
		lastAcknowledged = max(lastAcknowledged, id.slot)
	}
	for acks := 2; !d.settled(lastAcknowledged); acks += 2 {
		if d.await(ack, acks); acks > 600 {
			t.Fatalf("the power did not converge:\n%v", d.history())
		}
	}

	// SIGTERM must end the controller though the agent's stream is open.
	if codes := [2]int{d.controller.stop(syscall.SIGTERM), d.agent.stop(syscall.SIGTERM)}; codes != [2]int{} {
		t.Errorf("SIGTERM gave exit codes %v", codes)
	}
	d.startController()
	d.checkBooks()
}

// checkBooks looks, after one more restart, for each report acknowledged before a kill.
func (d *deployment) checkBooks() {
	stored, learned, learnedAtBest := map[reportID]int{}, int64(0), int64(0)
	for _, r := range d.history() {
		for _, report := range r.GetReports() {
			if stored[reportID{report.GetCell(), r.GetSlot()}]++; report.Covered != nil && report.GetCovered() != 100000+r.GetSlot() {
				d.t.Errorf("slot %d holds another's counts: %v", r.GetSlot(), report)
			}
		}
		if r.GetScore() != nil {
			if learned++; atBest(r) {
				learnedAtBest++
			}
		}
	}
	for id, accepted := range d.acknowledged {
		if stored[id] != 1 || accepted > 1 {
			d.t.Errorf("%v was accepted %d times, and is stored %d times", id, accepted, stored[id])
		}
	}
	d.ask(func(client sonv1.SiteServiceClient) {
		reply, err := client.GetSiteStatus(d.t.Context(), &sonv1.GetSiteStatusRequest{Name: "s"})
		if st := reply.GetStatus(); err != nil || len(d.acknowledged) < 20 || st.GetTotals().GetLearnedSlots() != learned || st.GetBest().GetSlots() != learnedAtBest {
			d.t.Errorf("history has %d slots learned from, %d at the best, for %d acknowledged reports; the status is %v, %v",
				learned, learnedAtBest, len(d.acknowledged), st, err)
		}
	})
}
