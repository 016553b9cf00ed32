package site

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
	"sond/internal/power"
	"sond/internal/testkit"
	"sond/internal/yamlfile"
)

var rewrite = flag.Bool("rewrite", false, "write what the site does into the scenarios in testdata")

// TestScenarios plays each trace in testdata, once with a restart after every slot and command, and once with none.
//
// A line that starts with ">" is a command, and one that starts with ">>" continues it. The lines below it are
// what the site must then do. Those that start with "#" are comments. The commands are:
//
//	site YAML              makes the site, or applies another configuration
//	keep YAML              applies one with other cells, and keeps what was learned
//	cell NAME YAML         sets the counts that a cell reports in each slot, by default with its assigned power
//	cell NAME missing      makes it send no reports
//	below DBM YAML         sets the counts of any cell whose power is below an edge
//	play SLOTS             has the cells report some slots
//	report YAML            sends one report as it stands
//	wait DURATION          lets time pass
//	status                 shows the state, coverage and warnings
//	rules                  shows the assignment's powers and write rules
//	restore                takes the site as from a backup
//	pause, resume, revert, pin CELL DBM, unpin CELL, retry CELL, take-out CELL, bring-back CELL, approve, reject
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no scenarios: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			testkit.Must(t, err)
			trace := (&scenario{t: t}).run(string(text))
			if *rewrite {
				testkit.Must(t, os.WriteFile(path, []byte(trace), 0o600))
			} else {
				want(t, "the trace", trace, string(text))
			}
			want(t, "the trace with restarts", (&scenario{t: t, restarts: true}).run(string(text)), trace)
		})
	}
}

// A scenario plays one trace.
type scenario struct {
	*harness
	t        *testing.T
	restarts bool
	counts   map[string]*sonv1.Report
	edge     float64
	below    *sonv1.Report
	lines    []string
	// These count the slot records and the audit entries that are in the lines.
	shownSlots, shownEntries int
}

// run returns a trace with the same comments and commands, and what the site did after each.
func (s *scenario) run(text string) string {
	s.counts = map[string]*sonv1.Report{}
	lines := strings.Split(text, "\n")
	var command string
	for i, line := range lines {
		switch {
		case line == "" || strings.HasPrefix(line, "#"):
			s.lines = append(s.lines, line)
		case strings.HasPrefix(line, ">"):
			s.lines = append(s.lines, line)
			command += strings.TrimLeft(line, ">")
			if i+1 == len(lines) || !strings.HasPrefix(lines[i+1], ">>") {
				s.do(strings.TrimSpace(command))
				command = ""
			}
		}
	}
	return strings.Join(s.lines, "\n")
}

// say adds a line to the trace, and folds it at 120 columns.
func (s *scenario) say(format string, args ...any) {
	const width = 120
	line := fmt.Sprintf(format, args...)
	for len(line) > width {
		cut := strings.LastIndex(line[:width], " ")
		s.lines = append(s.lines, line[:cut])
		line = " " + line[cut:]
	}
	s.lines = append(s.lines, line)
}

func decode[T any](t *testing.T, text string) *T {
	t.Helper()
	// No file that people write has an enum, so the reader takes only their numbers.
	for _, values := range []map[string]int32{sonv1.FaultKind_value, sonv1.PowerEventKind_value} {
		for name, value := range values {
			text = strings.ReplaceAll(text, name, strconv.Itoa(int(value)))
		}
	}
	file, err := yamlfile.Parse(text, text)
	testkit.Must(t, err)
	value, err := yamlfile.Decode[T](file)
	testkit.Must(t, err)
	return value
}

func (s *scenario) number(text string) float64 {
	n, err := strconv.ParseFloat(text, 64)
	testkit.Must(s.t, err)
	return n
}

func (s *scenario) do(command string) {
	verb, args, _ := strings.Cut(command, " ")
	first, rest, _ := strings.Cut(args, " ")
	var err error
	switch verb {
	case "site":
		err = s.apply(decode[sonv1.Site](s.t, args))
	case "keep":
		spec := decode[sonv1.Site](s.t, args)
		spec.Name = "s"
		_, err = s.reconfigure(spec, KeepLearning)
	case "take-out":
		err = s.TakeOut(s.command(), first)
	case "bring-back":
		err = s.BringBack(s.command(), first)
	case "cell":
		delete(s.counts, first)
		if rest != "missing" {
			s.counts[first] = decode[sonv1.Report](s.t, rest)
		}
	case "below":
		s.edge = s.number(first)
		s.below = decode[sonv1.Report](s.t, rest)
	case "play":
		for range int(s.number(args)) {
			s.playSlot()
		}
	case "report":
		s.report(decode[sonv1.Report](s.t, args))
	case "wait":
		duration, err := time.ParseDuration(args)
		testkit.Must(s.t, err)
		s.wait(duration)
	case "status":
		s.showStatus()
	case "pause":
		s.Pause(s.command())
	case "resume":
		s.Resume(s.command())
	case "revert":
		s.Revert(s.command())
	case "pin":
		err = s.Pin(s.command(), first, new(s.number(rest)))
	case "unpin":
		err = s.Unpin(s.command(), first)
	case "retry":
		err = s.Retry(s.command(), first)
	case "restore":
		s.Revive(s.command(), FromBackup)
	case "rules":
		s.showRules()
	case "approve":
		err = s.Approve(s.command(), s.Status().GetProposal().GetId())
	case "reject":
		err = s.Reject(s.command(), s.Status().GetProposal().GetId())
	default:
		s.t.Fatalf("unknown command %q", command)
	}
	if err != nil {
		s.say("refused: %v", err)
	}
	s.settle()
	s.showEvents()
}

func (s *scenario) settle() {
	s.commit()
	if s.restarts {
		s.restart()
	}
}

func (s *scenario) apply(spec *sonv1.Site) error {
	spec.Name = "s"
	if s.harness == nil {
		s.harness = start(s.t, spec)
		s.shownEntries = 1 // The first lists the whole configuration.
		return nil
	}
	_, err := s.put(spec, false)
	return err
}

func (s *scenario) playSlot() {
	assignment := s.Assignment()
	for _, cell := range slices.Sorted(maps.Keys(s.counts)) {
		dbm := assignment.GetPowersDbm()[cell]
		r := proto.CloneOf(s.counts[cell])
		if s.below != nil && dbm < s.edge && !r.GetOffAir() {
			r = proto.CloneOf(s.below)
		}
		r.Cell = cell
		r.Slot = assignment.GetSlot()
		unreadable := sonv1.FaultOf(r, sonv1.FaultKind_FAULT_KIND_POWER_UNREADABLE) != nil
		if r.AppliedPowerDbm == nil && !r.GetOffAir() && !unreadable {
			r.AppliedPowerDbm = &dbm
		}
		want(s.t, "the verdict", s.send(r), []string{"accepted"})
		s.counts[cell].Events = nil // An agent tells each once.
	}
	s.wait(s.slotLength())
	s.settle()
}

func (s *scenario) report(r *sonv1.Report) {
	outcomes, err := s.try(EachAlone, r)
	testkit.Must(s.t, err)
	if refusal := outcomes[0].Refusal; refusal != nil {
		s.say("refused: %v", refusal)
	} else {
		s.say("%s", sonv1.Word(outcomes[0].Verdict))
	}
}

func (s *scenario) showStatus() {
	status := s.Status()
	s.say("%s in slot %d at %v, coverage %s",
		sonv1.Word(status.GetState()), s.Slot(), s.Setting(), sonv1.Word(status.GetCoverageBasis()))
	switch sonv1.Word(status.GetState()) {
	case "holding", "moving", "paused", "watching":
		s.say("%s", status.GetSummary())
	}
	if status.GetAttention() == sonv1.Attention_ATTENTION_URGENT {
		s.say("urgent")
	}
	if status.GetLastScoreOld() {
		s.say("the last score is old, from %s", status.GetLastScoreTime().AsTime().Format(time.DateTime))
	}
	for _, w := range status.GetWarnings() {
		s.say("warning %s: %s", sonv1.Word(w.GetKind()), w.GetMessage())
	}
}

func (s *scenario) showRules() {
	a := s.Assignment()
	for _, w := range a.GetWriteRules().GetWindows() {
		const layout = "Mon 15:04"
		s.say("window %s to %s", w.GetStartTime().AsTime().Format(layout), w.GetEndTime().AsTime().Format(layout))
	}
	for _, cell := range s.whole.Cells {
		rules := a.GetWriteRules().GetCells()[cell]
		line := fmt.Sprintf("%s at %g", cell, a.GetPowersDbm()[cell])
		for _, flag := range []struct {
			words string
			set   bool
		}{
			{fmt.Sprintf("steps of %g", a.GetWriteRules().GetMaxStepDb()), a.GetWriteRules().GetMaxStepDb() != 0},
			{"held", rules.GetHeld()},
			{"out of service", rules.GetOutOfService()},
			{"ordered", rules.GetOrder() != 0},
			{"urgent", rules.GetUrgent()},
			{fmt.Sprintf("cap %g", rules.GetCapDbm()), rules != nil && rules.CapDbm != nil},
			{"retried", rules.GetRetry() != 0},
		} {
			if flag.set {
				line += ", " + flag.words
			}
		}
		s.say("%s", line)
	}
}

// showEvents shows the new audit entries among the slots that have closed.
func (s *scenario) showEvents() {
	for _, e := range s.trail[s.shownEntries:] {
		s.showSlotsBefore(e.GetSlot())
		line := sonv1.Word(e.GetAction()) + " by " + wording.Author(e)
		for _, d := range e.GetDifferences() {
			line += "; " + wording.Difference(d)
		}
		ofAgent := e.GetRule() == sonv1.Rule_RULE_UNSPECIFIED && e.GetReason() != ""
		if e.GetRule() == sonv1.Rule_RULE_FLOOR || ofAgent {
			line += "; " + e.GetReason()
		}
		s.say("%s", line)
	}
	s.shownEntries = len(s.trail)
	s.showSlotsBefore(s.Slot())
}

// showSlotsBefore gives one line to each run of slots that went alike.
func (s *scenario) showSlotsBefore(end int64) {
	pending := func() bool { return s.shownSlots < len(s.history) && s.history[s.shownSlots].GetSlot() < end }
	for pending() {
		first := s.history[s.shownSlots]
		last := first.GetSlot()
		for ; pending() && s.fate(s.history[s.shownSlots]) == s.fate(first); s.shownSlots++ {
			last = s.history[s.shownSlots].GetSlot() + s.history[s.shownSlots].GetSlots() - 1
		}
		if last == first.GetSlot() {
			s.say("slot %d %s", last, s.fate(first))
		} else {
			s.say("slots %d-%d %s", first.GetSlot(), last, s.fate(first))
		}
	}
}

func (s *scenario) fate(r *sonv1.SlotRecord) string {
	var setting power.Setting
	for _, cell := range slices.Sorted(maps.Keys(r.GetAssignedPowersDbm())) {
		setting = append(setting, r.GetAssignedPowersDbm()[cell])
	}
	at := fmt.Sprintf("at %v: ", setting)
	switch score := r.GetScore(); {
	case score == nil:
		return at + sonv1.Word(r.GetSkipReason()) + ", " + r.GetSkipDetail()
	case score.GetCoverageEstimated():
		return at + "learned, coverage estimated"
	default:
		return at + fmt.Sprintf("learned, coverage %.0f %%", score.GetCoveragePercent())
	}
}
