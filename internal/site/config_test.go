package site

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/power"
)

func parse(t *testing.T, keys string) *sonv1.Site {
	t.Helper()
	if !strings.Contains(keys, `"cells"`) {
		keys = `"cells": [{"name": "a"}], ` + keys
	}
	spec := &sonv1.Site{}
	if err := protojson.Unmarshal([]byte(`{"name": "s", `+keys+`}`), spec); err != nil {
		t.Fatal(err)
	}
	return spec
}

func TestDefaultsAreFilledInOnce(t *testing.T) {
	c := configure(
		t,
		parse(t, `"cells": [{"name": "a", "neighbors": ["b"]}, {"name": "b", "initial_power_dbm": 20}, {"name": "c"}]`),
	)
	want(t, "initial powers", c.Initial, power.Setting{15, 20, 5})
	want(t, "slot", c.Spec.GetSlot(), &sonv1.SlotConfig{Length: "15m", Grace: "2m"})
	want(t, "alpha and prior", []float64{c.Alpha, math.Round(c.Policy.PriorMean)}, []float64{0.7, 70})
	want(t, "configured again", configure(t, c.Spec).Spec, c.Spec)
}

func TestAWrongSiteNamesItsKey(t *testing.T) {
	many := `"cells": [{"name": "x"}`
	for k := range sonv1.MaxCells {
		many += `, {"name": "c` + strconv.Itoa(k) + `"}`
	}
	for _, c := range [][2]string{
		{`"cells": []`, "cells: a site has 1 to 128 cells, not 0"},
		{many + `]`, "cells: a site has 1 to 128 cells, not 129"},
		{`"cells": [{"name": "a"}, {"name": "a"}]`, `cells[1].name: two cells are named "a"`},
		{
			`"cells": [{"name": "north"}, {"name": "b", "neighbors": ["nroth"]}]`,
			`cells[1].neighbors[0]: unknown cell "nroth"; did you mean "north"?`,
		},
		{`"cells": [{"name": "a", "neighbors": ["a"]}]`, "cells[0].neighbors[0]:"},
		{`"cells": [{"name": "a", "initial_power_dbm": 101}]`, "cells[0].initial_power_dbm: must be from -100 to 100"},
		{`"cells": [{"name": "a", "initial_power_dbm": "NaN"}]`, "cells[0].initial_power_dbm:"},
		{`"power": {"min_dbm": 30}`, "power.max_dbm: 20 is below min_dbm"},
		{`"power": {"step_db": 0}`, "power.step_db:"},
		{`"power": {"min_dbm": -100, "step_db": 0.1}`, "power.step_db: 0.1 gives 1201 levels"},
		{`"power": {"max_dbm": "Infinity"}`, "power.max_dbm:"},
		{`"pif": {"alpha": "NaN"}`, "pif.alpha:"},
		{`"pif": {"outsiders_per_hour": 0}`, "pif.outsiders_per_hour:"},
		{`"slot": {"length": "15"}`, `slot.length: "15" is not a duration`},
		{`"slot": {"length": "1s", "grace": "1h"}`, "slot.grace: must be from 1ms to 4m16s"},
		{`"slot": {"lockstep": true, "length": "1s"}`, "slot.lockstep:"},
		{`"switching": {"cost_per_cell": -1}`, "switching.cost_per_cell:"},
		{`"switching": {"max_cost_per_cell": 0}`, "switching.max_cost_per_cell:"},
		{`"policy": {"name": "cbap"}`, `policy.name: unknown policy "cbap"; did you mean "cbpa"?`},
		{`"policy": {"name": "listen"}`, "policy.name: \"listen\" runs only in"},
		{`"policy": {"sigma": 0}`, "policy.sigma:"},
		{`"policy": {"clusters": 0}`, "policy.clusters:"},
		{`"policy": {"prior_from": "plan.yaml"}`, "policy.prior_from: the controller reads no files"},
		{`"policy": {"prior_mean": 50, "self_configuration": {}}`, "policy.prior_mean: a policy has one prior"},
		{`"policy": {"self_configuration": {"slots": 101}}`, "policy.self_configuration.slots:"},
		{`"policy": {"prior": [{"pif": 50}]}`, `policy.prior[0].powers_dbm: lacks cell "a"`},
		{
			`"policy": {"prior": [{"powers_dbm": {"a": 5}, "coverage_percent": 50}]}`,
			"policy.prior[0].pif: give either",
		},
		{`"policy": {"prior": [{"powers_dbm": {"a": 5}, "pif": "NaN"}]}`, "policy.prior[0].pif:"},
	} {
		keys, message := c[0], c[1]
		if _, err := Configure(parse(t, keys)); err == nil || !strings.HasPrefix(err.Error(), message) {
			t.Errorf("%.90s: got %v, want %s", keys, err, message)
		}
	}
}

func TestAStoredSiteIsNotJudgedByTodaysLimits(t *testing.T) {
	for _, keys := range []string{
		`"slot": {"length": "48h"}`,
		`"power": {"min_dbm": 0, "max_dbm": 60, "step_db": 0.05}`,
		`"switching": {"cost_per_db": 5000}`,
		`"policy": {"name": "cbpa", "sigma": 5000}`,
		`"guard": {"max_changes_per_day": 2000000, "min_interval": "9000h"}`,
	} {
		h := start(t, parse(t, `"policy": {"name": "fixed"}`))
		h.stored.Config = parse(t, keys)
		if _, err := Configure(h.stored.GetConfig()); err == nil {
			t.Errorf("%s is within the limits", keys)
		}
		h.restart()
	}
}
