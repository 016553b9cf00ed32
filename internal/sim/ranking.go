package sim

import (
	"cmp"
	"slices"
)

// A Ranking says which policy lost least, and whether that could be chance.
type Ranking struct {
	Best *Result
	// Others are in the order of their net loss.
	Others []*Result
	// Close are those of them over which the 95 % interval of Best's lead holds zero. With one run, all are.
	Close []*Result
}

// Rank leaves out the entrant Unguarded unless it is alone, since it is no policy that a site could choose.
func (c *Comparison) Rank() Ranking {
	policies := slices.Clone(c.Results)
	if len(policies) > 1 {
		policies = slices.DeleteFunc(policies, func(r *Result) bool { return r.Name == Unguarded })
	}
	slices.SortStableFunc(policies, func(a, b *Result) int { return cmp.Compare(a.NetLoss().Value, b.NetLoss().Value) })
	ranking := Ranking{Best: policies[0], Others: policies[1:]}
	for _, other := range ranking.Others {
		if lead := ranking.Best.LeadOver(other); len(other.Runs) == 1 || lead.Value <= lead.Margin {
			ranking.Close = append(ranking.Close, other)
		}
	}
	return ranking
}

// Sure reports whether there were other policies, and Best surely lost less than each.
func (r Ranking) Sure() bool { return len(r.Others) > 0 && len(r.Close) == 0 }
