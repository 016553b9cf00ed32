package web

import "time"

// A clock writes the times of a timeline. A site in lockstep has none.
type clock struct {
	zone   *time.Location
	layout string
}

// clockFor gives a short span its seconds, as its labels might otherwise all be the same.
func clockFor(span time.Duration, zone *time.Location) *clock {
	if span < time.Hour {
		return &clock{zone, time.TimeOnly}
	}
	return &clock{zone, "2 Jan 15:04"}
}

func (c *clock) format(t time.Time) string { return t.In(c.zone).Format(c.layout) }

// labelAxis names the first slot, the middle one and the last: by number in lockstep, and otherwise by time.
func (t *timeline) labelAxis() {
	for _, percent := range []float64{0, 50, 100} {
		position := t.x.From + (t.x.To-t.x.From)*percent/100
		text := "slot " + grouped(int64(min(position, t.x.To-1)))
		if t.clock != nil {
			text = t.clock.format(t.timeAt(position))
		}
		t.Axis = append(t.Axis, label{percent, text})
	}
}

// stamp begins the text of a mark with its time, so that it can be found on an axis of times.
func (t *timeline) stamp(position float64) string {
	if t.clock == nil {
		return ""
	}
	return t.clock.format(t.timeAt(position)) + " · "
}

// timeAt is the time at a position on the axis. The slots of one record are equally long.
func (t *timeline) timeAt(position float64) time.Time {
	r := t.records[0]
	for _, later := range t.records {
		if float64(later.GetSlot()) <= position {
			r = later
		}
	}
	start := r.GetStartTime().AsTime()
	length := r.GetEndTime().AsTime().Sub(start)
	share := (position - float64(r.GetSlot())) / float64(r.GetSlots())
	return start.Add(time.Duration(share * float64(length)))
}
