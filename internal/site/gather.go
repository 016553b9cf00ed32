package site

import (
	"slices"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/pif/count"
	"sond/internal/record"
	"sond/internal/slot"
)

// A CQI stands for an SINR of about cqiZeroDB, and cqiStepDB more for each step.
const cqiZeroDB, cqiStepDB = -8, 2

// gather puts every cell's counts together.
func (s *Site) gather(o *record.OpenSlot, reports []*sonv1.Report) pif.Slot {
	counted := pif.Slot{Time: s.middleOf(o)}
	counted.Sample, counted.Silence = count.Gather(reports)
	heard := slices.DeleteFunc(slices.Clone(reports), func(r *sonv1.Report) bool { return !count.Heard(r) })
	assume := slices.ContainsFunc(heard, func(r *sonv1.Report) bool { return r.OutsideTotal == nil })
	for _, r := range heard {
		counted.Length += s.counted(o, r) / time.Duration(len(heard))
		if assume {
			counted.AssumedHours += s.counted(o, r).Hours() / float64(len(heard))
		}
	}
	for k, r := range reports {
		if assume || !count.Heard(r) {
			counted.Cells[k].Outside = 0
		}
	}
	// A silent cell is taken to have seen as many outsiders as the others.
	allPerHeard := float64(len(reports)) / float64(len(heard))
	counted.Outsiders = float64(counted.Total().Outside)*allPerHeard + counted.AssumedHours*s.config.OutsidersPerHour
	counted.SINR = histograms(reports, sinrOf)
	counted.RSRP = histograms(reports, func(r *sonv1.Report) pif.Histogram { return plain(r.GetRsrpDbm()) })
	return counted
}

func histograms(reports []*sonv1.Report, of func(*sonv1.Report) pif.Histogram) (byCell []pif.Histogram) {
	for k, r := range reports {
		if h := of(r); h.Counts != nil {
			if byCell == nil {
				byCell = make([]pif.Histogram, len(reports))
			}
			byCell[k] = h
		}
	}
	return byCell
}

func plain(h *sonv1.Histogram) pif.Histogram {
	if h == nil {
		return pif.Histogram{}
	}
	return pif.Histogram{Edges: h.GetEdges(), Counts: h.GetCounts(), CoveredFrom: h.CoveredFrom}
}

// sinrOf falls back on the CQI, which measures the same on another scale.
func sinrOf(r *sonv1.Report) pif.Histogram {
	if r.GetSinrDb() != nil || r.GetCqi() == nil {
		return plain(r.GetSinrDb())
	}
	h := pif.Histogram{Counts: r.GetCqi().GetCounts()}
	for _, cqi := range r.GetCqi().GetEdges() {
		h.Edges = append(h.Edges, cqiZeroDB+cqiStepDB*cqi)
	}
	if cqi := r.GetCqi().CoveredFrom; cqi != nil {
		h.CoveredFrom = new(cqiZeroDB + cqiStepDB**cqi)
	}
	return h
}

func (s *Site) slotLength() time.Duration {
	if s.config.Timing.Lockstep {
		return slot.LockstepLength
	}
	return s.config.Timing.Length
}

// middleOf is the middle of a slot, on the site's clock.
func (s *Site) middleOf(o *record.OpenSlot) time.Time {
	zone := s.config.Schedule.Zone
	if s.config.Timing.Lockstep {
		return slot.LockstepStart(o.GetSlot(), zone).Add(slot.LockstepLength / 2)
	}
	return time.Unix(0, o.GetStart()+(o.GetEnd()-o.GetStart())/2).In(zone)
}

func (s *Site) counted(o *record.OpenSlot, r *sonv1.Report) time.Duration {
	switch {
	case r.GetCounted() != nil:
		return r.GetCounted().AsDuration()
	case s.config.Timing.Lockstep:
		return slot.LockstepLength
	}
	return time.Duration(o.GetEnd() - o.GetStart())
}
