package source

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"sond/internal/field"
	"sond/internal/pif/count"
)

// Check implements Checker. It tries the newest period.
func (s *countersSource) Check(ctx context.Context, t Timing) (string, error) {
	s.folder.mu.Lock()
	defer s.folder.mu.Unlock()
	if err := s.folder.sample(ctx); err != nil {
		return "", err
	}
	var note string
	if s.folder.lastFault != nil {
		note = "; the last file skipped was " + s.folder.lastFault.Error()
	}
	o := s.cell
	if o.series == nil { // only the site's attempts are mapped
		o = s.site
	}
	if len(o.series[anyCounter]) == 0 {
		return "", fmt.Errorf("no recent file in %s has %v, which is to be given under objects; "+
			"`sbs-agent counters FILE` lists a file's%s", s.folder.dir, o, note)
	}
	newest := slices.MaxFunc(o.series[anyCounter], func(a, b period) int { return a.end.Compare(b.end) })
	sums := &slotSums{source: s, slot: EndedSlot{Start: newest.start, Steady: newest.start, End: newest.end}}
	counted, err := sums.read()
	if err == nil {
		_, err = counted.counts()
	}
	if err != nil {
		return "", errors.New(strings.TrimPrefix(err.Error(), ErrNotYet.Error()+": "))
	}
	delay := max(0, newest.written.Sub(newest.end)).Round(time.Second)
	came := fmt.Sprintf("%s is for %v, and came %s after that", newest.file, newest, field.ShortDuration(delay))
	if err := s.checkTiming(newest, delay, t); err != nil {
		return "", fmt.Errorf("%s; %w", came, err)
	}
	return fmt.Sprintf("%s; it has %v%s%s", came, counted, s.doubts(newest), note), nil
}

// doubts lists what was guessed or looks mistaken, though it gives counts.
func (s *countersSource) doubts(newest period) (text string) {
	if newest.object.inMiddle {
		text += fmt.Sprintf("; the cell was found in the middle of %v", newest.object)
	}
	for _, note := range s.folder.notes {
		text += "; " + note
	}
	for _, formula := range s.mapping {
		if formula.count != count.Covered && formula.count != count.Uncovered && countsConnections(formula) {
			text += "; warning: registration_attempts counts connections, not strangers, " +
				"whose connections succeed before the core rejects them; take attempts from the core's log"
		}
	}
	return text
}

// countsConnections knows the formula that an earlier manual gave for attempts: those at RRC less the successes.
func countsConnections(f formula[counter]) bool {
	return slices.ContainsFunc(f.terms, func(t term[counter]) bool {
		return t.sign < 0 && strings.Contains(strings.ToLower(t.operand.name), "connestabsucc")
	})
}

func (s *countersSource) checkTiming(newest period, delay time.Duration, t Timing) error {
	length := newest.end.Sub(newest.start)
	slack := EndedSlot{End: time.Time{}.Add(t.Length)}.slack()
	offBeat := (time.Duration(newest.end.UnixNano()) + slack) % length
	switch age := time.Since(newest.end); {
	case delay >= s.folder.wait:
		return fmt.Errorf("that is longer than its wait of %s; raise that, or check time_zone and the cell's clock",
			field.ShortDuration(s.folder.wait))
	case age > s.folder.wait+max(length, t.Length):
		return fmt.Errorf("no newer file has come in %s", field.ShortDuration(age.Round(time.Minute)))
	case t.Length == 0:
	case (t.Length+slack)%length > 2*slack:
		return fmt.Errorf("periods of %s cannot fill slots of %s; make the site's slot.length a multiple",
			field.ShortDuration(length), field.ShortDuration(t.Length))
	case offBeat > 2*slack:
		return errors.New("periods must end on UTC multiples of their length, as slots do")
	case delay >= t.Grace:
		return fmt.Errorf("the site's slot.grace of %s is over by then; make it longer than the wait of %s",
			field.ShortDuration(t.Grace), field.ShortDuration(s.folder.wait))
	}
	return nil
}
