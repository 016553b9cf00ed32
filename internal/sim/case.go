// Package sim plays sites against a simulated radio, and judges them against the
// optimum that full knowledge of that radio gives.
package sim

import (
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/sim/scenario"
	"sond/internal/site"
)

// MaxSlots bounds a run: 28 years of 15-minute slots.
const MaxSlots = 1_000_000

// A Case is a scenario whose site has been checked. It runs in lockstep, whatever the site says.
type Case struct {
	*scenario.Scenario
	Config *site.Config
}

// NewCase checks a scenario's site.
func NewCase(s *scenario.Scenario) (*Case, error) {
	c, err := site.Configure(s.Site)
	if err == nil {
		spec := proto.CloneOf(c.Spec)
		spec.Slot = &sonv1.SlotConfig{Lockstep: true}
		c, err = site.Configure(spec)
	}
	return &Case{s, c}, s.File.Locate(field.Under("site", err))
}
