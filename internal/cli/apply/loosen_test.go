package apply

import (
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli/sitefile"
	"sond/internal/testkit"
	"sond/internal/yamlfile"
)

func siteOf(t *testing.T, text string) *sitefile.Site {
	t.Helper()
	if !strings.Contains(text, "cells:") {
		text += "\ncells: [{name: a}]"
	}
	file, err := yamlfile.Parse("f.yaml", text)
	testkit.Must(t, err)
	s, err := sitefile.DecodeWith(file)
	testkit.Must(t, err)
	return s
}

func loosened(t *testing.T, from, to string) string {
	t.Helper()
	var keys []string
	for _, d := range differences(siteOf(t, "name: s\n"+from).Config.Spec, siteOf(t, "name: s\n"+to).Config.Spec) {
		if d.Loosens {
			keys = append(keys, d.GetKey())
		}
	}
	return strings.Join(keys, " ")
}

// Each case is marked one way, and not the other.
var loosenings = []struct{ tight, loose, keys string }{
	{"guard: {max_step_db: 5}", "guard: {max_step_db: 10}", "guard.max_step_db"},
	{"guard: {min_interval: 2h}", "guard: {min_interval: 90m}", "guard.min_interval"},
	{"guard: {max_changes_per_day: 9}", "guard: {max_changes_per_day: 10}", "guard.max_changes_per_day"},
	{"guard: {min_coverage_percent: 90}", "guard: {min_coverage_percent: 0}", "guard.min_coverage_percent"},
	{"guard: {advisory: true}", "guard: {advisory: false}", "guard.advisory"},
	{
		"guard: {max_step_db: 5, min_interval: 1h, max_changes_per_day: 6, min_coverage_percent: 90}", "",
		"guard.max_changes_per_day guard.max_step_db guard.min_coverage_percent guard.min_interval",
	},
	{"guard: {windows: [{days: [sat]}]}", "", "guard.windows[0].days"},
	{"guard: {windows: [{days: [sat]}]}", "guard: {windows: [{days: [sat]}, {days: [wed]}]}", "guard.windows[1].days"},
	{"guard: {windows: [{from: '22:00', to: '05:00'}]}", "guard: {windows: [{from: '22:00', to: '05:01'}]}", "guard.windows[0].to"},
	{"guard: {windows: [{days: [thu], from: '00:01'}]}", "guard: {windows: [{days: [thu]}]}", "guard.windows[0].from"},
	{"guard: {windows: [{days: [wed], to: '23:59'}]}", "guard: {windows: [{days: [wed]}]}", "guard.windows[0].to"},
	{"power: {min_dbm: -5, max_dbm: 15}", "", "power.max_dbm power.min_dbm"},
	{"", "power: {max_neighbor_gap_db: 10}", "power.max_neighbor_gap_db"},
	{"pif: {served_only: true}", "", "pif.served_only"},
	{"cells: [{name: a, min_dbm: 0, max_dbm: 10}]", "cells: [{name: a, min_dbm: -5}]", "cells[a].max_dbm cells[a].min_dbm"},
	{"cells: [{name: a, cap_dbm: 0}]", "cells: [{name: a, cap_dbm: 1}]", "cells[a].cap_dbm"},
	{"cells: [{name: a, min_coverage_percent: 80}]", "", "cells[a].min_coverage_percent"},
	{"cells: [{name: a, neighbors: [b]}, {name: b}]", "cells: [{name: a}, {name: b}]", "cells[a].neighbors"},
}

func TestWhatLetsASiteDoMoreIsMarked(t *testing.T) {
	for _, c := range loosenings {
		if got := loosened(t, c.tight, c.loose); got != c.keys {
			t.Errorf("from %s to %s: got %q, want %q", c.tight, c.loose, got, c.keys)
		}
		if got := loosened(t, c.loose, c.tight); got != "" {
			t.Errorf("from %s to %s: got %q", c.loose, c.tight, got)
		}
	}
}

func TestOnlyMeaningCounts(t *testing.T) {
	for _, c := range []struct{ from, to, keys string }{
		{"guard: {min_interval: 1h}", "guard: {min_interval: 60m}", ""},
		{"guard: {windows: [{days: [sat]}, {days: [sun]}]}", "guard: {windows: [{days: [sun, sat]}]}", ""},
		{"guard: {time_zone: UTC}", "guard: {time_zone: Asia/Tokyo}", ""},
		{"guard: {windows: [{days: [sat]}]}", "guard: {windows: [{days: [sat]}], time_zone: Asia/Tokyo}", "guard.time_zone"},
		{"cells: [{name: a, neighbors: [b]}, {name: b}]", "cells: [{name: a}, {name: b, neighbors: [a]}]", ""},
		{"cells: [{name: a, neighbors: [b]}, {name: b, cap_dbm: 10}]", "cells: [{name: a}]", ""},
		{"cells: [{name: a, cap_dbm: 10}]", "cells: [{name: b, cap_dbm: 10}]", ""},
		{"cells: [{name: a, cap_dbm: 10}]", "cells: [{name: b, cap_dbm: 15}]", "cells[b].cap_dbm"},
	} {
		if got := loosened(t, c.from, c.to); got != c.keys {
			t.Errorf("from %s to %s: got %q, want %q", c.from, c.to, got, c.keys)
		}
	}
}

func TestANewGuardCannotGoUnjudged(t *testing.T) {
	judged := loosenedKeys(siteOf(t, "name: s").Config.Spec, siteOf(t, "name: s").Config.Spec)
	noBounds := []string{"cells[a].name", "cells[a].initial_power_dbm"}
	for prefix, fields := range map[string]protoreflect.FieldDescriptors{
		"guard.":    new(sonv1.GuardConfig).ProtoReflect().Descriptor().Fields(),
		"cells[a].": new(sonv1.Cell).ProtoReflect().Descriptor().Fields(),
	} {
		for i := range fields.Len() {
			key := prefix + fields.Get(i).TextName()
			if _, ok := judged[key]; !ok && !slices.Contains(noBounds, key) {
				t.Errorf("nothing says when %s is loosened", key)
			}
		}
	}
}
