package table

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"regexp"

	"github.com/xuri/excelize/v2"

	"sond/internal/field"
)

// A program that writes a workbook often leaves its formulas for a spreadsheet to compute. Such a cell must not pass
// for an empty one, or for 0. It reads as this text, so it is a fault only for a reader that needs its column.
func uncomputedText(cell string) string { return "#formula " + cell + " has no saved value" }

var uncomputed = regexp.MustCompile("^" + uncomputedText(`[A-Z]+\d+`) + "$")

// IsUncomputed knows the text of a workbook's formula that was saved without its value.
func IsUncomputed(text string) bool { return uncomputed.MatchString(text) }

// uncomputedCells has the columns of such formulas, from 1, by their row.
type uncomputedCells map[int][]int

func (u uncomputedCells) mark(row int, cells []string) []string {
	for _, column := range u[row] {
		name, err := excelize.CoordinatesToCellName(column, row)
		if err != nil {
			continue // no sheet has such a cell
		}
		cells = widened(cells, column)
		cells[column-1] = uncomputedText(name)
	}
	return cells
}

func widened(cells []string, width int) []string {
	return append(cells, make([]string, max(0, width-len(cells)))...)
}

// A storedRow is as a sheet's XML has it. A row or a cell that does not say where it is follows the last.
type storedRow struct {
	Number int          `xml:"r,attr"`
	Cells  []storedCell `xml:"c"`
}

type storedCell struct {
	Name    string    `xml:"r,attr"`
	Type    string    `xml:"t,attr"`
	Formula *struct{} `xml:"f"`
	Value   *string   `xml:"v"`
	Inline  *struct{} `xml:"is"`
}

// lacksValue takes a 0 for none in a workbook that is yet to be computed, as some programs write that in its place.
func (c storedCell) lacksValue(yetToCompute bool) bool {
	switch {
	case c.Formula == nil, c.Inline != nil:
		return false
	case c.Value == nil:
		return true
	case *c.Value == "":
		return c.Type != "str" // a formula may give an empty text
	}
	return yetToCompute && *c.Value == "0"
}

var formulaTag = regexp.MustCompile(`[<:]f[\s/>]`)

// uncomputedCells reads the sheet's part itself, as excelize gives such a formula as it gives an empty text.
func (w *workbook) uncomputedCells(sheet string) (uncomputedCells, error) {
	found := uncomputedCells{}
	part := w.sheetPart(sheet)
	if !formulaTag.Match(part) {
		return found, nil
	}
	calculation := w.file.WorkBook.CalcPr
	yetToCompute := calculation != nil && field.Or(calculation.FullCalcOnLoad, false)
	decoder := xml.NewDecoder(bytes.NewReader(part))
	for number := 0; ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return found, nil
		} else if err != nil {
			return nil, err
		}
		start, ok := token.(xml.StartElement)
		if !ok || start.Name.Local != "row" {
			continue
		}
		row := storedRow{Number: number + 1}
		if err := decoder.DecodeElement(&row, &start); err != nil {
			return nil, err
		}
		number = row.Number
		if columns := row.uncomputed(yetToCompute); columns != nil {
			found[number] = columns
		}
	}
}

func (r storedRow) uncomputed(yetToCompute bool) (columns []int) {
	column := 0
	for _, cell := range r.Cells {
		column++
		if stated, _, err := excelize.CellNameToCoordinates(cell.Name); err == nil {
			column = stated
		}
		if cell.lacksValue(yetToCompute) {
			columns = append(columns, column)
		}
	}
	return columns
}
