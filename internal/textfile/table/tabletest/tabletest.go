// Package tabletest makes workbooks for tests.
package tabletest

import (
	"strconv"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

// A Sheet has rows on lines, and cells between commas. A cell that reads as a number is stored as one,
// and one that begins with = as a formula with no value.
type Sheet struct {
	Name, Rows string
	Merged     []string // ranges such as A2:A4
}

// Workbook returns the bytes of an .xlsx file.
func Workbook(tb testing.TB, sheets ...Sheet) []byte {
	tb.Helper()
	must := func(err error) {
		if err != nil {
			tb.Fatal(err)
		}
	}
	file := excelize.NewFile()
	must(file.SetSheetName("Sheet1", sheets[0].Name))
	for _, sheet := range sheets {
		_, err := file.NewSheet(sheet.Name)
		must(err)
		for y, line := range strings.Split(sheet.Rows, "\n") {
			for x, text := range strings.Split(line, ",") {
				cell, err := excelize.CoordinatesToCellName(x+1, y+1)
				must(err)
				number, err := strconv.ParseFloat(text, 64)
				if err == nil {
					must(file.SetCellFloat(sheet.Name, cell, number, -1, 64))
				} else if formula, ok := strings.CutPrefix(text, "="); ok {
					must(file.SetCellFormula(sheet.Name, cell, formula))
				} else if text != "" {
					must(file.SetCellStr(sheet.Name, cell, text))
				}
			}
		}
		for _, merged := range sheet.Merged {
			from, to, _ := strings.Cut(merged, ":")
			must(file.MergeCell(sheet.Name, from, to))
		}
	}
	saved, err := file.WriteToBuffer()
	must(err)
	return saved.Bytes()
}
