package report

import (
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sond/internal/sim"
	"sond/internal/sim/scenario"
	"sond/internal/testkit"
)

func comparison(t *testing.T, name string, o sim.Options) *sim.Comparison {
	t.Helper()
	s, err := scenario.Builtin(name)
	testkit.Must(t, err)
	c, err := sim.NewCase(s)
	testkit.Must(t, err)
	fixed, err := c.Entrant("fixed")
	testkit.Must(t, err)
	result, err := sim.Compare(t.Context(), c, []sim.Entrant{{Name: c.Config.Policy.Name, Config: c.Config}, fixed}, o)
	testkit.Must(t, err)
	return result
}

func TestThePageStandsAloneAndKeepsTextAsText(t *testing.T) {
	c := comparison(t, "office", sim.Options{Slots: 150, Runs: 2})
	c.Notes = []string{`<script src="//x">`}
	dir := t.TempDir()
	testkit.Must(t, Of(c).Save(dir, SVG))
	page, err := os.ReadFile(filepath.Join(dir, FileName))
	testkit.Must(t, err)
	links := regexp.MustCompile(`<[^>]* (src|href)=`).FindAll(page, -1)
	inline := bytes.Count(page, []byte(`<img src="data:image/svg&#43;xml;base64,`))
	if inline != 9 || len(links) != inline || !bytes.Contains(page, []byte("&lt;script")) {
		t.Errorf("the page has %d links, %d of them inline", len(links), inline)
	}

	svg, err := os.ReadFile(filepath.Join(dir, "map-found.svg"))
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); err == nil; {
		_, err = decoder.Token()
	}
	if !errors.Is(err, io.EOF) {
		t.Errorf("the map is not XML: %v", err)
	}
	text, err := os.ReadFile(filepath.Join(dir, "loss.csv"))
	testkit.Must(t, err)
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	testkit.Must(t, err)
	if want := []string{"fixed", "150", Number(c.Results[1].NetLoss().Value), "0"}; len(rows) != 301 ||
		!slices.Equal(rows[300], want) {
		t.Errorf("the last of %d rows is %v, want %v", len(rows), rows[len(rows)-1], want)
	}
}

func TestTheSmallestSimulationStillDraws(t *testing.T) {
	for _, s := range Of(comparison(t, "office", sim.Options{Slots: 1, Runs: 1})).Sections {
		for _, f := range s.Figures {
			image, err := f.Image(PNG)
			testkit.Must(t, err)
			if size, err := png.DecodeConfig(bytes.NewReader(image)); err != nil || size.Width < 1000 {
				t.Errorf("%s: %+v, %v", f.Name, size, err)
			}
		}
	}
}

func TestTicksAreRound(t *testing.T) {
	for span, want := range map[[2]float64]string{
		{-10, 20}:     "-10 -5 0 5 10 15 20",
		{0, 3000}:     "0 500 1000 1500 2000 2500 3000",
		{-0.01, 0.31}: "0 0.05 0.1 0.15 0.2 0.25 0.3",
	} {
		var labels []string
		for _, tick := range roundTicks(span[0], span[1]) {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
