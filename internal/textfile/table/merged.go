package table

import (
	"bytes"
	"encoding/xml"
	"path"
	"strings"

	"github.com/xuri/excelize/v2"
)

// mergedCells gives the text of a merged cell to each row that it spans, as a person reads it.
// The workbook has it only in the first, so a limit that was merged over three cells would hold for one.
type mergedCells struct {
	byFirstRow map[int][]mergedCell
	open       map[int]mergedCell // by column
}

type mergedCell struct {
	column, lastRow int // from 0, and from 1
	text            string
}

// fill takes each row of a sheet in turn.
func (m *mergedCells) fill(row int, cells []string) []string {
	for column, merged := range m.open {
		if merged.lastRow < row {
			delete(m.open, column)
			continue
		}
		cells = widened(cells, column+1)
		cells[column] = merged.text
	}
	for _, merged := range m.byFirstRow[row] {
		if merged.column < len(cells) {
			merged.text = cells[merged.column]
			m.open[merged.column] = merged
		}
	}
	return cells
}

// mergedCells reads the sheet's part itself. For this, excelize would lay out every cell that the sheet
// could have, and compare each merged cell with all the others.
func (w *workbook) mergedCells(sheet string) (*mergedCells, error) {
	m := &mergedCells{byFirstRow: map[int][]mergedCell{}, open: map[int]mergedCell{}}
	part := w.sheetPart(sheet)
	if !bytes.Contains(part, []byte("mergeCell")) {
		return m, nil
	}
	var found struct {
		Ranges []struct {
			Ref string `xml:"ref,attr"`
		} `xml:"mergeCells>mergeCell"`
	}
	if err := xml.Unmarshal(part, &found); err != nil {
		return nil, err
	}
	for _, r := range found.Ranges {
		from, to, _ := strings.Cut(r.Ref, ":")
		column, firstRow, fromErr := excelize.CellNameToCoordinates(from)
		_, lastRow, toErr := excelize.CellNameToCoordinates(to)
		if fromErr == nil && toErr == nil {
			m.byFirstRow[firstRow] = append(m.byFirstRow[firstRow], mergedCell{column: column - 1, lastRow: lastRow})
		}
	}
	return m, nil
}

// sheetPart returns a sheet's XML.
func (w *workbook) sheetPart(sheet string) []byte {
	var id string
	for _, s := range w.file.WorkBook.Sheets.Sheet {
		if s.Name == sheet {
			id = s.ID
		}
	}
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	_ = xml.Unmarshal(w.part("xl/_rels/workbook.xml.rels"), &links) // excelize has found the sheet by it
	for _, link := range links.All {
		if link.ID != id {
			continue
		}
		if fromRoot, ok := strings.CutPrefix(link.Target, "/"); ok {
			return w.part(fromRoot)
		}
		return w.part(path.Join("xl", link.Target))
	}
	return nil
}

func (w *workbook) part(name string) []byte {
	stored, _ := w.file.Pkg.Load(name)
	content, _ := stored.([]byte)
	return content
}
