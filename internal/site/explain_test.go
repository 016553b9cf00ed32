package site

import (
	"strings"
	"testing"

	"sond/internal/testkit"
)

func TestASiteThatHasJustLostACellNamesNoBestSettingAndSaysThatItStays(t *testing.T) {
	h := start(t, lockstep("cellwise"))
	h.play(30)
	testkit.Must(t, h.TakeOut(h.command(), "b"))
	status := h.Status()
	if status.GetBest() != nil || !strings.HasPrefix(status.GetSummary(), "Staying at") {
		t.Errorf("its best is %v, and it says: %s", status.GetBest(), status.GetSummary())
	}
	h.play(6)
	if h.Status().GetBest() == nil {
		t.Error("it names none once it has measured, either")
	}
}
