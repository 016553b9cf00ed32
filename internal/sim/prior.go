package sim

import (
	"fmt"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/power"
	"sond/internal/sim/scenario"
	"sond/internal/site"
	"sond/internal/yamlfile"
)

// maxPriorPowers keeps the prior of a site with many cells within a message.
const maxPriorPowers = 8000

// Configure checks a site that was read from a file, and works out the prior that its prior_from asks for.
// The warnings are those of that scenario's survey: what misleads a simulation misleads the prior too.
func Configure(spec *sonv1.Site, from *yamlfile.File) (config *site.Config, warnings []string, err error) {
	if spec.GetPolicy().GetPriorFrom() != "" && len(spec.GetPolicy().GetPrior()) == 0 {
		spec = proto.CloneOf(spec)
		spec.Policy.Prior, warnings, err = priorFrom(spec, from)
		if err != nil {
			return nil, nil, err
		}
	}
	config, err = site.Configure(spec)
	return config, warnings, err
}

func priorFrom(spec *sonv1.Site, from *yamlfile.File) (prior []*sonv1.PriorValue, warnings []string, err error) {
	path := spec.GetPolicy().GetPriorFrom()
	spec = proto.CloneOf(spec)
	spec.Policy.PriorFrom = ""
	bare, err := site.Configure(spec)
	if err != nil {
		return nil, nil, err
	}
	s, err := scenario.Load(from.Beside(path))
	if err != nil {
		return nil, nil, field.Errorf("policy.prior_from", "%v", err)
	}
	if !slices.Equal(s.Cells, bare.Cells) {
		return nil, nil, field.Errorf("policy.prior_from",
			"%s has the cells %s, and must have this site's in their order: %s",
			path, field.List(s.Cells), field.List(bare.Cells))
	}
	for _, warning := range s.Warnings {
		warnings = append(warnings, fmt.Sprintf("the prior of %s from %s may mislead: %s", spec.GetName(), path, warning))
	}
	return Prior(bare, s), warnings, nil
}

// Prior returns what a scenario with the same cells expects, before any of its
// changes: of all a site's settings, or of a sample with the best and the initial one.
func Prior(c *site.Config, s *scenario.Scenario) (values []*sonv1.PriorValue) {
	era := s.Radio.EraAt(1)
	most := min(policy.MaxArms, maxPriorPowers/len(c.Cells))
	settings, all := c.Grid.List(most)
	if !all {
		settings = append(c.Grid.Sample(most-2, c.Seed()), c.Initial, era.Best(c.Grid, c.Alpha).Setting)
		settings = slices.CompactFunc(slices.SortedFunc(slices.Values(settings), slices.Compare), power.Setting.Equal)
	}
	rounded := func(percent float64) *float64 { return new(math.Round(percent*1e4) / 1e4) }
	for _, setting := range settings {
		score := era.Expected(setting)
		values = append(values, &sonv1.PriorValue{
			PowersDbm:       c.Powers(setting),
			CoveragePercent: rounded(score.Coverage),
			LeakagePercent:  rounded(score.Leakage),
		})
	}
	return values
}
