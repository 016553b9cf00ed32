// Package sim plays sites against a simulated radio, and judges them against the
// optimum that full knowledge of that radio gives.
package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/sim/radio"
	"sond/internal/sim/scenario"
	"sond/internal/site"
)

// A Case is a scenario whose site has been checked. It runs in lockstep, whatever the site says.
type Case struct {
	*scenario.Scenario
	Config *site.Config
}

// NewCase checks a scenario's site.
func NewCase(s *scenario.Scenario) (*Case, error) {
	config, warnings, err := Configure(s.Site, s.File)
	if err != nil {
		return nil, s.File.Locate(field.Under("site", err))
	}
	s.Warnings = append(s.Warnings, warnings...)
	return asSimulated(s, config)
}

// NewCaseFor puts another site in a scenario's radio. It must have the same cells. Its error is a [field.Error].
func NewCaseFor(s *scenario.Scenario, config *site.Config) (*Case, error) {
	if !slices.Equal(slices.Sorted(slices.Values(config.Cells)), slices.Sorted(slices.Values(s.Cells))) {
		return nil, field.Errorf("cells", "must be those of the scenario: %s", field.List(s.Cells))
	}
	s.Site = proto.CloneOf(config.Spec)
	slices.SortFunc(s.Site.Cells, func(a, b *sonv1.Cell) int {
		return slices.Index(s.Cells, a.GetName()) - slices.Index(s.Cells, b.GetName())
	})
	config, err := site.Configure(s.Site)
	if err != nil {
		return nil, err
	}
	return asSimulated(s, config)
}

// asSimulated fits a site to a simulation, and notes what that changes.
func asSimulated(s *scenario.Scenario, config *site.Config) (*Case, error) {
	return (&Case{s, config}).With(func(spec *sonv1.Site) {
		spec.Slot = &sonv1.SlotConfig{Lockstep: true}
		if config.Advisory {
			spec.Guard.Advisory = false
			s.Notes = append(s.Notes, "guard.advisory is simulated as if each proposal were approved at once")
		}
		if s.View == scenario.Everyone {
			spec.Pif.ServedOnly = false
		}
		if spec.GetPif().GetServedOnly() && !s.ServedOnly() {
			s.Notes = append(s.Notes, "the site has pif.served_only, but these cells hear every phone; "+
				"give the radio people, and counters.served_only")
		}
		switch passing := s.UncountedOutsiders(); {
		case passing == 0 || passing == config.OutsidersPerHour:
		case config.OutsidersPerHour == 0:
			spec.Pif.OutsidersPerHour = &passing
		default:
			s.Notes = append(s.Notes, fmt.Sprintf(
				"pif.outsiders_per_hour is %g, but %g pass in an hour, "+
					"so the site takes its leakage for %.2g times the truth",
				config.OutsidersPerHour, passing, passing/config.OutsidersPerHour))
		}
	})
}

// Parse returns the case of a scenario's text.
func Parse(name, text string) (*Case, error) {
	s, err := scenario.Parse(name, text)
	if err != nil {
		return nil, err
	}
	return NewCase(s)
}

// Builtin returns the case of a built-in scenario.
func Builtin(name string) (*Case, error) {
	s, err := scenario.Builtin(name)
	if err != nil {
		return nil, err
	}
	return NewCase(s)
}

// With returns the case with its site edited.
func (c *Case) With(edit func(*sonv1.Site)) (*Case, error) {
	spec := proto.CloneOf(c.Config.Spec)
	edit(spec)
	config, err := site.Configure(spec)
	return &Case{c.Scenario, config}, err
}

// Policies lists those that a simulation can run.
func Policies() []string { return append(policy.Names(), site.Listen) }

// Unguarded names the entrant that is the site's own policy with no guards, and no limits on single cells.
const Unguarded = "unguarded"

// Guarded reports whether the site has anything that Unguarded lacks.
func (c *Case) Guarded() bool {
	guarded := func(cell *sonv1.Cell) bool {
		return cmp.Or(cell.MinDbm, cell.MaxDbm, cell.CapDbm, cell.MinCoveragePercent) != nil
	}
	return c.Config.Spec.GetGuard() != nil || slices.ContainsFunc(c.Config.Spec.GetCells(), guarded)
}

func unguard(spec *sonv1.Site) {
	spec.Guard = nil
	for _, cell := range spec.GetCells() {
		cell.MinDbm = nil
		cell.MaxDbm = nil
		cell.CapDbm = nil
		cell.MinCoveragePercent = nil
	}
}

// Entrant returns the case's site under another policy, with the same options.
func (c *Case) Entrant(name string) (Entrant, error) {
	if names := append(Policies(), Unguarded); !slices.Contains(names, name) {
		return Entrant{}, errors.New(field.Unknown("policy", name, names))
	}
	edited, err := c.With(func(spec *sonv1.Site) {
		if name == Unguarded {
			unguard(spec)
			return
		}
		spec.Policy.Name = name
		if name != site.Listen {
			return
		}
		spec.Policy.Name = "fixed"
		for k, dbm := range c.Config.Limited.Fit(c.listen()) {
			spec.Cells[k].InitialPowerDbm = &dbm
		}
	})
	if err != nil {
		return Entrant{}, err
	}
	return Entrant{name, edited.Config}, nil
}

// listen gives each cell the power that covers its assumed radius, with a margin
// for shadowing, if the macro signal there is as at the cell itself.
func (c *Case) listen() []float64 {
	const marginDB = 10
	wanted := make([]float64, len(c.Cells))
	for k := range wanted {
		disturbance := math.Pow(10, c.Radio.NoiseDBm/10)
		around := c.placesAt(k)
		for _, p := range around {
			for _, dbm := range p.Macros {
				disturbance += math.Pow(10, dbm/10) / float64(len(around))
			}
		}
		wanted[k] = 10*math.Log10(disturbance) + c.Radio.ThresholdDB + radio.NearLoss(c.ListenRadius) + marginDB
	}
	return wanted
}

// placesAt returns a cell's own place or, in a survey, the scans that hear it best.
func (c *Case) placesAt(k int) []radio.Place {
	if c.Plan != nil {
		place, _ := c.Plan.Place(c.Plan.Cells[k])
		return []radio.Place{place}
	}
	const nearest = 10
	byLevel := slices.SortedStableFunc(slices.Values(c.Radio.Inside), func(a, b radio.Place) int {
		return cmp.Compare(b.Cells[k], a.Cells[k])
	})
	return byLevel[:min(nearest, len(byLevel))]
}
