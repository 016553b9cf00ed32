package source

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"sond/internal/field"
)

// anyCounter is the series of the periods in which an owner was seen at all.
const anyCounter = ""

// A period is one counter's value over some time.
type period struct {
	start, end time.Time
	text       string
	suspect    bool
	object     object
	file       string
	written    time.Time // the file's time
}

func (p period) String() string {
	return p.start.Format("2006-01-02 15:04:05") + " to " + p.end.Format("15:04:05 UTC")
}

// An object is what a counter file has values for.
type object struct {
	name, element string
	inMiddle      bool // its name goes on after that of its owner
}

// String keeps long names whole, as it is their ends that differ.
func (o object) String() string {
	if o.element == "" {
		return fmt.Sprintf("%.300q", o.name)
	}
	return fmt.Sprintf("%.300q of %.300q", o.name, o.element)
}

// An owner is a cell, or a site, with the periods that counter files have for it.
type owner struct {
	cell    string
	objects []string // with none, the object that is named like the cell
	element string   // empty for any

	series     map[string][]period // by the counters that are wanted
	foundAtEnd map[string]bool     // the counters that an object ending in the owner's name has had
	newest     time.Time           // the end of the latest period seen
}

func (o *owner) String() string {
	name := "an object named " + field.Quote(o.cell)
	if o.objects != nil {
		name = fmt.Sprintf("the object %q", strings.Join(o.objects, " or "))
	}
	if o.element != "" {
		name += fmt.Sprintf(" of element %q", o.element)
	}
	return name
}

func (o *owner) want(counter string) {
	if o.series == nil {
		o.series = map[string][]period{anyCounter: nil}
		o.foundAtEnd = map[string]bool{}
	}
	o.series[counter] = nil
}

// add keeps a period. Once a counter has come from an object that ends in the owner's name,
// those that have the name in their middle are the cell's parts, such as its neighbours, and are left out.
func (o *owner) add(counter string, p period) {
	if !p.object.inMiddle && !o.foundAtEnd[counter] {
		o.foundAtEnd[counter] = true
		o.series[counter] = slices.DeleteFunc(o.series[counter], func(p period) bool { return p.object.inMiddle })
	}
	if !p.object.inMiddle || !o.foundAtEnd[counter] {
		o.series[counter] = append(o.series[counter], p)
	}
}

func (o *owner) forget(gone func(period) bool) {
	for counter, periods := range o.series {
		o.series[counter] = slices.DeleteFunc(periods, gone)
	}
}

// slack is how far a period's end may be from a slot's, as cells stamp their files a moment off.
func (s EndedSlot) slack() time.Duration { return min(s.End.Sub(s.Start)/100, 5*time.Second) }

// fill returns a counter's periods that follow each other to a slot's end, and when the first
// began. They go back to the start if no power changed, and otherwise as far as they can.
func (o *owner) fill(counter string, slot EndedSlot) (periods []period, from time.Time, err error) {
	whole := slot.Steady.Equal(slot.Start)
	earliest := slot.Steady
	if whole {
		earliest = slot.Start.Add(-slot.slack())
	}
	for from = slot.End; from.Sub(slot.Start) > slot.slack(); from = periods[len(periods)-1].start {
		// A period like the last would begin too early, so there is no need to wait for it.
		if n := len(periods) - 1; !whole && n >= 0 && from.Add(-periods[n].end.Sub(from)).Before(earliest) {
			return periods, from, nil
		}
		p, err := o.endingAt(counter, from, slot)
		switch {
		case err != nil:
			return nil, from, err
		case p.start.Before(earliest) && whole:
			return nil, from, misfit(p, slot)
		case p.start.Before(earliest) && periods == nil:
			return nil, from, ErrNoPeriod
		case p.start.Before(earliest):
			return periods, from, nil
		case p.suspect:
			return nil, from, fmt.Errorf("%s marks %v as suspect", p.file, p)
		}
		periods = append(periods, p)
	}
	return periods, slot.Start, nil
}

// endingAt returns the shortest period that ends at a time, once, however often it was delivered.
func (o *owner) endingAt(counter string, end time.Time, slot EndedSlot) (period, error) {
	endsThen := func(p period) bool { return p.end.Sub(end).Abs() <= slot.slack() && p.start.Before(end) }
	var best *period
	for _, p := range o.series[counter] {
		switch {
		case !endsThen(p):
		case best != nil && best.object != p.object:
			return p, fmt.Errorf("both %s and %s have %s; tell them apart with the cell's objects or element",
				best.object, p.object, counter)
		case best == nil || p.start.After(best.start) || p.start.Equal(best.start) && best.suspect:
			best = &p
		case p.start.Equal(best.start) && !p.suspect && p.text != best.text:
			return p, fmt.Errorf("%s and %s disagree on %s for %v", best.file, p.file, counter, p)
		}
	}
	if best != nil {
		return *best, nil
	}
	crosses := func(p period) bool { return p.start.Before(end) && p.end.After(end) }
	if i := slices.IndexFunc(o.series[counter], crosses); i >= 0 {
		return period{}, misfit(o.series[counter][i], slot)
	}
	// Another file may yet bring the counter.
	if i := slices.IndexFunc(o.series[anyCounter], endsThen); i >= 0 {
		p := o.series[anyCounter][i]
		return p, fmt.Errorf("%w: %s has no value of %s for %s", ErrNotYet, p.file, counter, p.object)
	}
	latest := "none has had that object"
	if !o.newest.IsZero() {
		latest = "the latest ends at " + o.newest.Format(time.RFC3339)
	}
	return period{}, fmt.Errorf("%w: no file has %v for the period that ends at %s; %s",
		ErrNotYet, o, end.UTC().Format(time.RFC3339), latest)
}

func misfit(p period, slot EndedSlot) error {
	return fmt.Errorf("%s has the period %v, which crosses the edge of the slot %v; "+
		"slot.length must be a multiple of the period, and periods must end on UTC multiples of their length",
		p.file, p, period{start: slot.Start.UTC(), end: slot.End.UTC()})
}
