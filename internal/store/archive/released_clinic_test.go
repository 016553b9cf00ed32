package archive_test

import (
	"maps"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/testkit"
)

// The clinic holds what came with format 2: labels, served-only histograms, daily summaries and a cell out of service.
const keptClinic, keptClinicSlots = "clinic", 200

var keptLabels = map[string]string{"region": "north"}

func (f *fleet) addKeptClinic() {
	spec := sitetest.Spec(keptClinic, "cellwise")
	spec.Labels = keptLabels
	_, _, err := f.Put(operator, spec, false)
	testkit.Must(f.t, err)
	for range keptClinicSlots {
		reports := sitetest.Reports(f.status(keptClinic).GetAssignment())
		for _, r := range reports {
			r.ServedOnly = true
			r.SinrDb = &sonv1.Histogram{
				Edges:       []float64{-3},
				Counts:      []int64{r.GetUncovered(), r.GetCovered()},
				CoveredFrom: new(-3.0),
			}
		}
		_, _, err = f.Submit(keptClinic, reports, site.AllOrNone)
		testkit.Must(f.t, err)
	}
	f.tell(keptClinic, (*site.Site).TakeOut)
}

func (f *fleet) checkKeptClinic() {
	t := f.t
	if labels := f.status(keptClinic).GetLabels(); !maps.Equal(labels, keptLabels) {
		t.Errorf("the clinic's labels are %v", labels)
	}
	days, err := f.store.Days(keptClinic)
	testkit.Must(t, err)
	var phones int64
	for _, day := range days {
		phones += day.GetCovered() + day.GetUncovered()
	}
	if phones != keptClinicSlots*1000 {
		t.Errorf("the clinic's %d days sum up %d reports", len(days), phones)
	}
	history, err := f.History(keptClinic, store.Range{})
	testkit.Must(t, err)
	if len(history) != keptClinicSlots || history[0].GetReports()[0].GetSinrDb().GetCoveredFrom() != -3 {
		t.Errorf("the clinic has %d slots of history", len(history))
	}
	// What it knew with both cells was put by when one was taken out.
	f.tell(keptClinic, (*site.Site).BringBack)
	if best := f.status(keptClinic).GetBest(); len(best.GetPowersDbm()) != 2 || best.GetSlots() == 0 {
		t.Errorf("with its cell back, the clinic believes %v", best)
	}
}
