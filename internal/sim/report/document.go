// Package report presents simulations: as one HTML file that needs nothing else, and as figures and CSV files.
package report

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"encoding/csv"
	"fmt"
	"html/template"
	"os"
	"path/filepath"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A Document is a report.
type Document struct {
	Title      string
	Conclusion []string
	Warnings   []string // follow it, and stand out
	Intro      []string
	Sections   []Section
}

// A Section shows its text, then its tables, then its figures.
type Section struct {
	Title   string
	Text    []string
	Tables  []Table
	Figures []Figure
}

// A Table has its header as its first row. One with a Name is also saved as CSV.
type Table struct {
	Name string
	Rows [][]string
	// Hidden keeps it off the page.
	Hidden bool
}

// A Figure is a plot, with the numbers behind it.
type Figure struct {
	Name    string // of its files
	Caption string
	Plot    *plot.Plot
	Data    [][]string
	// fit, if set, adjusts the plot to the area that its data will get.
	fit func(width, height vg.Length)
}

// An ImageFormat is how figures are saved.
type ImageFormat string

// The formats.
const (
	SVG ImageFormat = "svg"
	PNG ImageFormat = "png"
)

// FileName is the HTML file's name.
const FileName = "report.html"

const (
	figureWidth  = 16 * vg.Centimeter
	figureHeight = 11 * vg.Centimeter
	figureMargin = 3 * vg.Millimeter
)

// Image draws the figure.
func (f Figure) Image(format ImageFormat) ([]byte, error) {
	var canvas vg.CanvasWriterTo = vgsvg.New(figureWidth, figureHeight)
	if format == PNG {
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(figureWidth, figureHeight), vgimg.UseDPI(160))}
	}
	whole := draw.New(canvas)
	whole.SetColor(f.Plot.BackgroundColor)
	whole.Fill(whole.Path())
	area := draw.Crop(whole, figureMargin, -figureMargin, figureMargin, -figureMargin)

	// The legend gets a column of its own, where it hides no line.
	p := *f.Plot
	if width := p.Legend.Rectangle(area).Size().X; width > 0 {
		p.Legend.Draw(draw.Crop(area, area.Size().X-width, 0, 0, -8*vg.Millimeter))
		area = draw.Crop(area, 0, -width-figureMargin, 0, 0)
		p.Legend = plot.NewLegend()
	}
	if f.fit != nil {
		data := p.DataCanvas(area)
		f.fit(data.Size().X, data.Size().Y)
		p.X, p.Y = f.Plot.X, f.Plot.Y
	}
	p.Draw(area)
	var image bytes.Buffer
	_, err := canvas.WriteTo(&image)
	return image.Bytes(), err
}

//go:embed report.html
var pageTemplate string

// HTML returns the whole report as one page.
func (d *Document) HTML() ([]byte, error) {
	page, err := template.New("").Funcs(template.FuncMap{
		"image": func(f Figure) (template.URL, error) {
			svg, err := f.Image(SVG)
			return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg)), err //nolint:gosec // base64 is inert
		},
	}).Parse(pageTemplate)
	if err != nil {
		return nil, err
	}
	var html bytes.Buffer
	err = page.Execute(&html, d)
	return html.Bytes(), err
}

// Save writes the page into a folder, and beside it each figure and its numbers.
func (d *Document) Save(dir string, format ImageFormat) error {
	files := map[string][]byte{}
	var err error
	files[FileName], err = d.HTML()
	if err != nil {
		return err
	}
	for _, s := range d.Sections {
		for _, t := range s.Tables {
			if t.Name != "" {
				files[t.Name+".csv"] = csvOf(t.Rows)
			}
		}
		for _, f := range s.Figures {
			files[f.Name+"."+string(format)], err = f.Image(format)
			if err != nil {
				return fmt.Errorf("figure %s: %w", f.Name, err)
			}
			if f.Data != nil {
				files[f.Name+".csv"] = csvOf(f.Data)
			}
		}
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o644); err != nil { //nolint:gosec // a report is for sharing
			return err
		}
	}
	return nil
}

// csvOf starts text beyond ASCII with a byte-order mark, without which Excel misreads it.
func csvOf(rows [][]string) []byte {
	var text bytes.Buffer
	_ = csv.NewWriter(&text).WriteAll(rows) // a buffer does not fail
	if bytes.ContainsFunc(text.Bytes(), func(r rune) bool { return r > 127 }) {
		return append([]byte("\ufeff"), text.Bytes()...)
	}
	return text.Bytes()
}
