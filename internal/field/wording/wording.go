// Package wording puts the protocol's values into the words that the command line and the page share.
package wording

import (
	"cmp"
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
}

// Author says by whom, or by which rule, an audit entry came about.
func Author(e *sonv1.AuditEntry) string {
	rule, caller := rules[e.GetRule()], e.GetCaller()
	switch {
	case rule == "" || caller == "":
		return cmp.Or(rule, caller)
	case e.GetRule() == sonv1.Rule_RULE_POLICY || e.GetRule() == sonv1.Rule_RULE_FLOOR:
		return rule + ", approved by " + caller
	}
	return rule + " from " + caller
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
	return field.ShortDuration(max(0, time.Since(st.GetLastReportTime().AsTime())).Round(time.Second)) + " ago"
}
