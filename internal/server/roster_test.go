package server

import (
	"strings"
	"testing"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field/wording"
)

func TestTwoAgentsOnOneCellAreAWarning(t *testing.T) {
	hello := func(agent, version string, instance uint64, cell string) *sonv1.Hello {
		sites := []*sonv1.SiteCells{{Site: "s", Cells: []string{cell}}}
		return &sonv1.Hello{Agent: agent, Version: version, Instance: instance, Sites: sites}
	}
	for name, c := range map[string]struct {
		second *sonv1.Hello
		agents string
		warned bool
	}{
		"one that has reconnected": {hello("gw", "v2", 7, "a"), "gw (v2)", false},
		"one for another cell":     {hello("other", "v2", 8, "b"), "gw (v2)", false},
		"a copy under one name":    {hello("gw", "v2", 8, "a"), "gw (v2), gw (v2)", true},
		"one of the first release": {hello("old", "", 0, "a"), "gw (v2), old (no version given)", true},
	} {
		var r roster
		r.join(hello("gw", "v2", 7, "a"))
		leave := r.join(c.second)
		stored := &sonv1.SiteStatus{Name: "s", Cells: []*sonv1.CellStatus{{Name: "a"}, {Name: "b"}}}
		shown := r.warn(stored)
		warned := shown.GetAttention() == sonv1.Attention_ATTENTION_WARNING &&
			strings.HasPrefix(shown.GetWarnings()[0].GetMessage(), "More than one agent runs a,")
		if warned != c.warned || stored.GetWarnings() != nil {
			t.Errorf("%s: %v is shown as %v", name, stored, shown)
		}
		r.describe(shown)
		if got := wording.Agents(shown.GetCells()[0]); got != c.agents {
			t.Errorf("%s: the agents are %s", name, got)
		}
		leave()
		if r.warn(stored) != stored {
			t.Errorf("%s: the warning stays once it has left", name)
		}
	}
}
