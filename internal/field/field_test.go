package field

import (
	"math"
	"strings"
	"testing"
	"time"
)

func TestNearest(t *testing.T) {
	choices := []string{"uipa", "bpa", "cbpa", "cbpa-sc", "alpha", "step_db", "neighbors"}
	for word, want := range map[string]string{
		"cbap": "cbpa", "cbpa_sc": "cbpa-sc", "CBPA": "cbpa", "alhpa": "alpha", "step": "step_db", "neighbours": "neighbors", "thompson": "", "": "",
	} {
		if got, _ := Nearest(word, choices); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", word, got, want)
		}
	}
}

func TestNamesMeanNothingElsewhere(t *testing.T) {
	for _, name := range []string{"", "-rf", "=1+1", "a b", "a/b", "..", "a\n", "$(x)", "süd", "a\x00", strings.Repeat("a", 64)} {
		if Name("name", name) == nil {
			t.Errorf("took %q", name)
		}
	}
	for _, name := range []string{"a", "010", "Floor_2.east-1", strings.Repeat("a", 63)} {
		if err := Name("name", name); err != nil {
			t.Error(err)
		}
	}
}

func TestInRangeRefusesWhatIsNotANumber(t *testing.T) {
	for _, v := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), -0.1} {
		if InRange("x", v, 0, 1) == nil {
			t.Errorf("took %g", v)
		}
	}
}

func TestShortDurationReadsBack(t *testing.T) {
	for _, text := range []string{"15m", "1h", "1h30m", "10s", "1m30s", "250ms", "10m", "10h"} {
		d, err := Duration("d", text, 0, 0, 24*time.Hour)
		if got := ShortDuration(d); err != nil || got != text {
			t.Errorf("%q became %q, %v", text, got, err)
		}
	}
}
