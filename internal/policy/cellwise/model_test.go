package cellwise

import (
	"math"
	"testing"

	"sond/internal/pif"
	"sond/internal/power"
)

func TestIndexWeighsWhatATryMayTeach(t *testing.T) {
	index := func(change func(*try)) float64 {
		gamble := try{
			gain:     -0.5,
			spread:   spread{variance: [parts]float64{uncoveredPart: 1}},
			noise:    [parts]float64{uncoveredPart: 2},
			shortest: 1,
			longest:  longestHold,
			cost:     4,
			horizon:  1000,
			room:     10,
		}
		change(&gamble)
		index, _ := gamble.index(math.Inf(-1))
		return index
	}
	usual := index(func(*try) {})
	if usual <= 0 {
		t.Errorf("an uncertain setting near the leader has the index %v", usual)
	}
	for name, change := range map[string]func(*try){
		"surer":       func(t *try) { t.spread.variance[uncoveredPart] /= 4 },
		"noisier":     func(t *try) { t.noise[uncoveredPart] *= 10 },
		"costlier":    func(t *try) { t.cost *= 10 },
		"sooner over": func(t *try) { t.horizon /= 10 },
	} {
		if got := index(change); got >= usual {
			t.Errorf("%s: the index rose from %v to %v", name, usual, got)
		}
	}
}

func TestMirrorSwapsStrongAndWeakCells(t *testing.T) {
	setting := power.Setting{15, 10, 5, 0}
	want := power.Setting{0, 5, 10, 15}
	if got := mirror(setting, newCorridor(4, 1).grid); !got.Equal(want) {
		t.Errorf("the mirror image of %v is %v", setting, got)
	}
	if got := contrast(setting, power.Setting{20, 15, 10, 5}); got > 1e-6 {
		t.Errorf("a change of all cells alike has a contrast of %v dB", got)
	}
}

// A covariance that is not symmetric cannot be factorized, and the site would never choose again.
func TestASilentCellAndOneThatWasNotYetThereShareNoError(t *testing.T) {
	secondSilent := pif.Silence{NoPhones: []bool{false, true}}
	silent := &Record{Setting: power.Setting{5, 5}, Silence: secondSilent}
	notYetThere := &Record{Setting: power.Setting{5, absentDBm}, Silence: secondSilent}
	if unheardError(silent, notYetThere) != 0 || unheardError(notYetThere, silent) != 0 {
		t.Errorf("got %g and %g", unheardError(silent, notYetThere), unheardError(notYetThere, silent))
	}
	if unheardError(silent, silent) == 0 {
		t.Error("a silent cell has no error of its own")
	}
}
