package view

import (
	"bytes"
	"cmp"
	_ "embed"
	"html/template"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site/label"
)

//go:embed report.html
var pageText string

var pageTemplate = template.Must(template.New("").Funcs(template.FuncMap{
	"whole": whole, "wholeOr": wholeOr, "percent": percent, "hours": hours, "belowFloor": belowFloor,
	"gainValue": gainValue, "gainBounds": gainBounds, "finding": findingWord, "coverage": siteCoverage,
	"word": sonv1.Word, "labels": label.Text, "recorded": recorded,
}).Parse(pageText))

type page struct {
	Document
	Subject, Span string
	// Only is the report of a document that has just one.
	Only      *sonv1.SiteReport
	Sum       Total
	Estimated bool
	Pictures  []picture
	Rows      []row
}

type row struct {
	*sonv1.SiteReport
	Bar *bar
}

// HTML returns one page that needs no other file, and runs no script.
func (d Document) HTML() ([]byte, error) {
	p := page{
		Document:  d,
		Subject:   d.subject(),
		Span:      d.span(),
		Only:      d.only(),
		Sum:       d.Total(),
		Estimated: d.count(coverageEstimated) > 0,
		Pictures:  d.pictures(),
	}
	scale := d.gainScale()
	for _, r := range slices.SortedStableFunc(slices.Values(d.Reports), troubleFirst) {
		p.Rows = append(p.Rows, row{r, barOf(r.GetTotal().GetGain(), scale)})
	}
	var text bytes.Buffer
	err := pageTemplate.Execute(&text, p)
	return text.Bytes(), err
}

// troubleFirst puts the sites that did worse at the top, where they cannot be missed, and the others by their gain.
func troubleFirst(a, b *sonv1.SiteReport) int {
	rank := func(r *sonv1.SiteReport) int {
		switch {
		case r.GetFinding() == sonv1.Finding_FINDING_LOSS:
			return 0
		case r.GetTotal().GetGain() != nil:
			return 1
		}
		return 2
	}
	gain := func(r *sonv1.SiteReport) float64 { return r.GetTotal().GetGain().GetValue() }
	return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(gain(b), gain(a)))
}
