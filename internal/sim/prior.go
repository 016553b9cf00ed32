package sim

import (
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
func Configure(spec *sonv1.Site, from *yamlfile.File) (*site.Config, error) {
	path := spec.GetPolicy().GetPriorFrom()
	if path == "" || len(spec.GetPolicy().GetPrior()) > 0 {
		return site.Configure(spec)
	}
	spec = proto.CloneOf(spec)
	spec.Policy.PriorFrom = ""
	bare, err := site.Configure(spec)
	if err != nil {
		return nil, err
	}
	s, err := scenario.Load(from.Beside(path))
	if err != nil {
		return nil, field.Errorf("policy.prior_from", "%v", err)
	}
	if !slices.Equal(s.Cells, bare.Cells) {
		return nil, field.Errorf("policy.prior_from",
			"%s has the cells %s, and must have this site's in their order: %s",
			path, field.List(s.Cells), field.List(bare.Cells))
	}
	spec.Policy.PriorFrom = path
	spec.Policy.Prior = Prior(bare, s)
	return site.Configure(spec)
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
