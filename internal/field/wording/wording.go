// Package wording puts the protocol's values into the words that the command line and the page share.
package wording

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// Enum spells an enum's value with spaces: "off air".
func Enum(value protoreflect.Enum) string { return strings.ReplaceAll(sonv1.Word(value), "_", " ") }

var rules = map[sonv1.Rule]string{
	sonv1.Rule_RULE_POLICY: "the policy", sonv1.Rule_RULE_FLOOR: "the coverage floor", sonv1.Rule_RULE_LIMITS: "the limits",
	sonv1.Rule_RULE_PIN: "a pin", sonv1.Rule_RULE_REVERT: "a revert",
	sonv1.Rule_RULE_REPAIR: "a repair", sonv1.Rule_RULE_REPORTED: "the cells' reports",
	sonv1.Rule_RULE_RETURN: "a cell's return",
}

// doers are the authors of what no caller or rule does.
var doers = map[sonv1.AuditAction]string{
	sonv1.AuditAction_AUDIT_ACTION_WRITTEN:         "the agent",
	sonv1.AuditAction_AUDIT_ACTION_WRITE_FAILED:    "the agent",
	sonv1.AuditAction_AUDIT_ACTION_CHANGED_OUTSIDE: "someone else, or the device",
	sonv1.AuditAction_AUDIT_ACTION_SITE_CHANGED:    "something outside sond",
}

// Author says by whom, or by which rule, an audit entry came about.
func Author(e *sonv1.AuditEntry) string {
	rule, caller := rules[e.GetRule()], e.GetCaller()
	switch {
	case rule == "" || caller == "":
		return cmp.Or(rule, caller, doers[e.GetAction()])
	case e.GetRule() == sonv1.Rule_RULE_PIN || e.GetRule() == sonv1.Rule_RULE_REVERT:
		return rule + " from " + caller
	}
	return rule + ", approved by " + caller
}

// Difference says what changed, from what to what.
func Difference(d *sonv1.Difference) string {
	if d.GetFrom() == "" {
		return d.GetKey() + ": " + d.GetTo()
	}
	return d.GetKey() + ": " + d.GetFrom() + " → " + cmp.Or(d.GetTo(), "none")
}

// LastReport says how long ago a site last heard from a cell.
func LastReport(st *sonv1.SiteStatus) string {
	if st.GetLastReportTime() == nil {
		return "never"
	}
	return ago(st.GetLastReportTime().AsTime())
}

func ago(t time.Time) string {
	return field.ShortDuration(max(0, time.Since(t)).Round(time.Second)) + " ago"
}

// ScoreAge marks a site's last score as old, with its age if that is known. It is empty for a fresh one.
func ScoreAge(st *sonv1.SiteStatus) string {
	switch {
	case !st.GetLastScoreOld():
		return ""
	case st.GetLastScoreTime() == nil:
		return "old"
	}
	return "old: from " + ago(st.GetLastScoreTime().AsTime())
}

// Agents names those that run a cell, each with its version. It is empty if none is connected.
func Agents(cell *sonv1.CellStatus) string {
	var agents []string
	for _, name := range cell.GetAgents() {
		agents = append(agents, name+" ("+cmp.Or(cell.GetAgentVersions()[name], "no version given")+")")
	}
	return strings.Join(agents, ", ")
}

// CoverageEstimated says whether the coverage in a site's status is an estimate.
func CoverageEstimated(st *sonv1.SiteStatus) bool {
	return st.GetCoverageBasis() == sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED ||
		st.GetLastScore().GetCoverageEstimated()
}

// CoverageBasis says how that coverage is known. It is empty until a phone has been counted.
func CoverageBasis(st *sonv1.SiteStatus) string {
	switch {
	case st.GetCoverageBasis() == sonv1.CoverageBasis_COVERAGE_BASIS_ESTIMATED:
		return "estimated from the phones that are served"
	case CoverageEstimated(st):
		return "estimated, as a cell gave no counts"
	case st.GetCoverageBasis() == sonv1.CoverageBasis_COVERAGE_BASIS_COUNTED:
		return "counted over all phones inside"
	}
	return ""
}

// Unreadable says whether a site was set aside. Its status then has little but a name and that warning.
func Unreadable(st *sonv1.SiteStatus) bool {
	return slices.ContainsFunc(st.GetWarnings(), func(w *sonv1.Warning) bool {
		return w.GetKind() == sonv1.WarningKind_WARNING_KIND_SITE_UNREADABLE
	})
}

var faultClauses = map[sonv1.FaultKind]string{
	sonv1.FaultKind_FAULT_KIND_POWER_UNREADABLE:   "its power cannot be read",
	sonv1.FaultKind_FAULT_KIND_NO_COVERAGE_COUNTS: "its source gave no coverage counts",
	sonv1.FaultKind_FAULT_KIND_NO_ATTEMPT_COUNTS:  "its source gave no count of attempts",
	sonv1.FaultKind_FAULT_KIND_WRITE_FAILED:       "the last write failed",
	sonv1.FaultKind_FAULT_KIND_WRITE_BUDGET_SPENT: "its write budget is spent",
	sonv1.FaultKind_FAULT_KIND_WRITE_BARRED:       "no write is allowed now",
	sonv1.FaultKind_FAULT_KIND_OUTSIDE_LIMITS:     "the agent's own limits refuse the assignment",
	sonv1.FaultKind_FAULT_KIND_ABOVE_CAP:          "it could not be lowered to its cap",
	sonv1.FaultKind_FAULT_KIND_SLOT_LOST:          "its agent has nothing on the slot",
}

// Fault says what is wrong at a cell, as a clause, with the agent's and the device's own words.
func Fault(f *sonv1.Fault) string {
	what := cmp.Or(faultClauses[f.GetKind()], "its agent reports a fault")
	if f.GetText() == "" {
		return what
	}
	return what + " (" + f.GetText() + ")"
}

// Faults joins the clauses of a cell's faults.
func Faults(faults []*sonv1.Fault) string {
	var clauses []string
	for _, f := range faults {
		clauses = append(clauses, Fault(f))
	}
	return strings.Join(clauses, "; ")
}
