package cellwise

import (
	"slices"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/policy/cellwise/radio"
	"sond/internal/policy/cellwise/rhythm"
)

const (
	// crowdVariance is the prior variance of ln of the number of people. It is so wide that only ratios of counts tell.
	crowdVariance = 9
	// unexplained is the factor on the variances of these counts, as people come and go in more ways than a rhythm has.
	unexplained = 1.3
)

// staying models the number of reports an hour, where only served phones make them. That is the people
// inside, whose number is free, times the share s that the cells serve. The process departs from the
// radio model in the log odds of vanishing, and such a departure moves ln s by 1 − s times as much.
type staying struct {
	*poissonGP
	// everyCell weighs all cells alike.
	everyCell []float64
	// departures is the process's own covariance, and errors that of the crowd and the exposures.
	departures, errors dense.Triangle
	// vanished is 1 − s in the radio model, by observation.
	vanished []float64
	// outlooks are weighed once the radio model is fitted.
	outlooks []outlook
}

func (m *model) addStaying(r *rate, state *State) *staying {
	fit := m.exposures[rhythm.Phones]
	whole := siteView(m.site.cells())
	if m.site.cells() == 1 {
		whole = m.site.views[0]
	}
	s := &staying{
		poissonGP: r.addProcess(&whole, m.site.Prior.covariance(&m.site.Prior.vanished, &state.Coverage)),
		everyCell: m.site.heard(nil),
	}
	perSecond := m.phonesPerSecond()
	for i, total := range fit.Totals {
		if total.Corrected > 0 && perSecond > 0 {
			s.add(r.inputs[i], observation{
				record: i, count: total.Events, exposure: perSecond * total.Corrected,
				of:    radio.Group{Cells: m.site.heard(state.Records[i].NoPhones), Pass: radio.Served},
				among: radio.Group{Cells: s.everyCell, Pass: radio.Everyone},
			}, m.phonesDispersion())
		}
	}
	s.errors = dense.NewTriangle(len(s.observations))
	for a := range s.observations {
		for b := range a + 1 {
			i := s.observations[a].record
			j := s.observations[b].record
			unheard := unheardError(&state.Records[i], &state.Records[j])
			s.errors.Row(a)[b] = crowdVariance + unexplained*fit.Errors.At(i, j) + unheard
		}
	}
	return s
}

func (m *model) phonesDispersion() float64 {
	return unexplained * max(1, m.exposures[rhythm.Phones].Dispersion)
}

// unheardError is the covariance of the radio model's errors in the share of phones that silent cells have.
// Records with the same silence share an error, and each setting has a smaller one of its own.
func unheardError(a, b *Record) float64 {
	const shared, own = 0.5, 0.2
	if !slices.Equal(a.NoPhones, b.NoPhones) {
		return 0
	}
	// The two differ where a silent cell was not yet there in one of the records.
	unheard := a.unheard(a.NoPhones) * b.unheard(b.NoPhones)
	if a.Setting.Equal(b.Setting) {
		return unheard * (shared*shared + own*own)
	}
	return unheard * shared * shared
}

// phonesPerSecond is the mean rate of reports, in an average hour.
func (m *model) phonesPerSecond() float64 {
	var phones, seconds float64
	for _, total := range m.exposures[rhythm.Phones].Totals {
		phones += total.Events
		seconds += total.Corrected
	}
	if seconds == 0 {
		return 0
	}
	return phones / seconds
}

func (s *staying) groups() (unserved, everyone radio.Group) {
	return radio.Group{
			Cells: s.everyCell,
			Pass:  radio.Everyone,
			Fail:  radio.Served,
		}, radio.Group{
			Cells: s.everyCell,
			Pass:  radio.Everyone,
		}
}

// vanishedIn is the radio model's share of people whom no cell serves.
func (s *staying) vanishedIn(got *radio.Reception) float64 {
	unserved, everyone := s.groups()
	return min(1-leastGood, got.Phones(unserved)/got.Phones(everyone))
}

// rescale sizes the process's covariance for the radio model as it now is.
func (s *staying) rescale(receptions []*radio.Reception) {
	if s.departures == nil {
		s.departures = slices.Clone(s.gram)
		s.vanished = make([]float64, len(s.observations))
	}
	for a := range s.observations {
		s.vanished[a] = s.vanishedIn(receptions[s.observations[a].record])
	}
	s.fillGram(s.gram, s.vanished, 1)
	s.factor = nil
}

// fillGram writes the prior covariance of the observations' log rates, where so many have vanished from each.
func (s *staying) fillGram(gram dense.Triangle, vanished []float64, roughness float64) {
	for a := range vanished {
		for b := range a + 1 {
			gram.Row(a)[b] = roughness*vanished[a]*vanished[b]*s.departures.Row(a)[b] + s.errors.Row(a)[b]
		}
	}
}
