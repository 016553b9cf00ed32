package store

import (
	"bytes"
	"fmt"
	"hash/maphash"
	"math"
	"math/rand/v2"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/record"
)

// A site may have hundreds of open slots, each with a report of every cell but one. Its state holds only the
// newest, and the others wait in records of their own: one for each slot, and one for each report. A change
// writes those that differ from what is stored.
//
// A few changes, such as a restore, make them all differ. These are then written ahead of the state, under a
// new generation. Only the generation that the state names counts, so the change is still all or nothing.

// slotsInState are the running slot and the one before, so a site whose reports come in time has none that wait.
const slotsInState = 2

// A Base is what a site's next change must know of its stored records. The zero value is that of no site.
type Base struct {
	Version Version // of the state

	generation int64
	waiting    map[string]uint64 // a hash of each waiting record, by its key
}

var hashSeed = maphash.MakeSeed()

func (b *Base) note(p Pair) {
	if b.waiting == nil {
		b.waiting = map[string]uint64{}
	}
	b.waiting[string(p.Key)] = maphash.Bytes(hashSeed, p.Value)
}

// putState encodes a state, with those of its waiting records that the store lacks. It returns the next base.
func (e *encoder) putState(state *record.State, base Base) Base {
	open := state.GetOpen()
	waiting := open[:max(0, len(open)-slotsInState)]
	next, changed := e.encodeWaiting(waiting, base)
	kept := next.keysFrom(e.site, waiting)
	if sizeOf(changed) > mostPartBytes || base.hasBeyond(next, kept) {
		// At random, it is none that a change which was cut short has left behind.
		next, changed = e.encodeWaiting(waiting, Base{generation: 1 + rand.Int64N(math.MaxInt64-1)})
		kept = next.keysFrom(e.site, waiting)
		e.ahead = append(e.ahead, e.inParts(changed)...)
	} else {
		e.Put = append(e.Put, changed...)
	}
	if len(base.waiting) > 0 || len(next.waiting) > 0 {
		all := Prefix(key(e.site, waitingKind))
		e.delete(all.From, kept.From)
		e.delete(kept.To, all.To)
	}

	// A copy would cost as much as all the waiting reports, so the state is changed for a moment.
	state.Open = open[len(waiting):]
	state.WaitingGeneration = next.generation
	state.WaitingRecords = int64(len(next.waiting))
	e.put(e.Anchor, state)
	rejoin(state, open)
	return next
}

// rejoin gives a state all its open slots, as a site knows it.
func rejoin(state *record.State, open []*record.OpenSlot) {
	state.Open = open
	state.WaitingGeneration = 0
	state.WaitingRecords = 0
}

// encodeWaiting returns the base that has some slots' records, and those of them that another base lacks.
func (e *encoder) encodeWaiting(slots []*record.OpenSlot, base Base) (next Base, changed []Pair) {
	next.generation = base.generation
	add := func(key []byte, m proto.Message) {
		p := e.pair(key, m)
		next.note(p)
		if stored, found := base.waiting[string(key)]; !found || stored != next.waiting[string(key)] {
			changed = append(changed, p)
		}
	}
	for _, o := range slots {
		reports := o.GetReports()
		o.Reports = nil
		add(key(e.site, waitingKind, base.generation, o.GetSlot()), o)
		o.Reports = reports
		for _, r := range reports {
			add(append(key(e.site, waitingKind, base.generation, o.GetSlot()), r.GetCell()...), r)
		}
	}
	return next, changed
}

// keysFrom returns the range of a base's generation, from the first of its slots on. It is empty for no slots.
func (b *Base) keysFrom(site string, slots []*record.OpenSlot) KeyRange {
	end := key(site, waitingKind, b.generation+1)
	if len(slots) == 0 {
		return KeyRange{From: end, To: end}
	}
	return KeyRange{From: key(site, waitingKind, b.generation, slots[0].GetSlot()), To: end}
}

// hasBeyond reports whether a base has a record in a range that another lacks.
func (b *Base) hasBeyond(other Base, keys KeyRange) bool {
	for key := range b.waiting {
		if _, found := other.waiting[key]; !found && keys.holds([]byte(key)) {
			return true
		}
	}
	return false
}

// A waitingRecord is a [record.OpenSlot] without its reports, or one of those.
type waitingRecord struct {
	key     []byte
	message proto.Message
}

// joinWaiting puts a site's waiting records, which are in the order of their keys, back into its state.
func (s *Site) joinWaiting() error {
	state := s.Snapshot.GetState()
	if state.GetWaitingRecords() == 0 {
		rejoin(state, state.GetOpen())
		return nil
	}
	generation := key(s.Name, waitingKind, state.GetWaitingGeneration())
	var slots []*record.OpenSlot
	var found int64
	for _, w := range s.waiting {
		if !bytes.HasPrefix(w.key, generation) {
			continue
		}
		switch m := w.message.(type) {
		case *record.OpenSlot:
			slots = append(slots, m)
			found++
		case *sonv1.Report:
			if last := len(slots) - 1; last >= 0 && slots[last].GetSlot() == m.GetSlot() {
				slots[last].Reports = append(slots[last].Reports, m)
				found++
			}
		}
	}
	if found != state.GetWaitingRecords() {
		return fmt.Errorf("%w %q counts %d records of open slots, and there are %d",
			boltfile.ErrBadRecord, key(s.Name, stateKind), state.GetWaitingRecords(), found)
	}
	rejoin(state, append(slots, state.GetOpen()...))
	return nil
}
