package radio

import (
	"math"
	"testing"
	"time"

	"sond/internal/slot"
)

func TestPeopleTellTheTimeAsALockstepSiteDoes(t *testing.T) {
	for _, number := range []int64{1, 2, 41, 96, 97, 500, 672, 673, 100_000} {
		start := slot.LockstepStart(number, time.UTC)
		sinceMonday := (start.Weekday() + 6) % 7
		var week Week
		week[sinceMonday][start.Hour()] = 1

		// A week's value holds in the middle of its hour, and fades over the hour on either side.
		minute := float64(start.Minute()) + slot.LockstepLength.Minutes()/2
		want := 1 - math.Abs(minute-30)/60
		if got := week.At(number); got != want {
			t.Errorf("slot %d begins on %s, and has %g of that hour; want %g",
				number, start.Format("Mon 15:04"), got, want)
		}
	}
}
