package main

import (
	"log"
	"math"

	"sond/internal/policy/cellwise"
)

const (
	// A number is probed this far to either side: a size in its logarithm, and a mean as it is.
	probe = 0.3
	// longestMove is in probes.
	longestMove = 2
	// A number's distance from its start has a normal prior with this deviation, which holds those that the counts leave open.
	straying = 0.7
	// leastSize is the smallest that two decimals show.
	leastSize = 0.01
)

// sum adds up the buildings' evidence, in their order.
func (c corpus) sum(p *cellwise.Prior, keep bool) (total float64, err error) {
	each := make([]float64, len(c))
	err = forEach(len(c), func(i int) (err error) {
		each[i], err = c[i](p, keep)
		return err
	})
	for _, e := range each {
		total += e
	}
	return total, err
}

// raise moves each number in turn to the top of the parabola through three probes. A number that starts at zero stays there.
func (c corpus) raise(p *cellwise.Prior, sweeps int) error {
	numbers := p.Numbers()
	moved := make([]float64, len(numbers))
	for sweep := range sweeps {
		for i, n := range numbers {
			if *n.Value == 0 {
				continue
			}
			from := *n.Value
			move := func(by float64) {
				if *n.Value = from + by; n.Size {
					*n.Value = max(leastSize, from*math.Exp(by))
				}
			}
			// The middle probe is made last, so that the next number's probes all start from a fit near their own.
			var heights [3]float64
			for j, by := range []float64{-probe, probe, 0} {
				move(by)
				total, err := c.sum(p, by == 0)
				if err != nil {
					return err
				}
				strayed := (moved[i] + by) / straying
				heights[j] = total - strayed*strayed/2
			}
			slope, bend := (heights[1]-heights[0])/2, 2*heights[2]-heights[0]-heights[1]
			by := probe * max(-longestMove, min(longestMove, slope/max(bend, math.Abs(slope)/longestMove, 1)))
			move(by)
			moved[i] += by
			log.Printf("sweep %d: %s %.2f, from an evidence of %.0f", sweep+1, n.Name, *n.Value, heights[2])
		}
	}
	return nil
}
