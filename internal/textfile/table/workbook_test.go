package table

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"sond/internal/textfile/table/tabletest"
)

const (
	bookXML = `<workbook xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" ` +
		`xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships">` +
		`<sheets><sheet name="S" sheetId="1" r:id="rId1"/></sheets></workbook>`
	sheetXML = `<worksheet><sheetData><row r="2"><c t="s"><v>0</v></c><c t="inlineStr"><is><t>cell</t></is></c></row>` +
		`<row r="5"><c r="A5" s="1"><v>46024.5</v></c><c r="B5"><v>7</v></c></row></sheetData>` +
		`<mergeCells><mergeCell ref="B5:XFD1048576"/></mergeCells></worksheet>`
	stylesXML = `<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">` +
		`<cellXfs><xf/><xf numFmtId="22"/></cellXfs></styleSheet>`
)

// zipOf stores names and contents, uncompressed.
func zipOf(members ...string) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for pair := range slices.Chunk(members, 2) {
		member, _ := archive.CreateHeader(&zip.FileHeader{Name: pair[0]})
		_, _ = member.Write([]byte(pair[1]))
	}
	_ = archive.Close()
	return out.String()
}

// bareWorkbook has as little as a report generator writes.
func bareWorkbook(book, sheet, styles, shared string) string {
	const relationships = `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">`
	const types = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
	return zipOf(
		"_rels/.rels", relationships+
			`<Relationship Id="rId1" Type="`+types+`officeDocument" Target="xl/workbook.xml"/></Relationships>`,
		"xl/_rels/workbook.xml.rels", relationships+
			`<Relationship Id="rId1" Type="`+types+`worksheet" Target="worksheets/sheet1.xml"/></Relationships>`,
		"xl/workbook.xml", book,
		"xl/worksheets/sheet1.xml", sheet,
		"xl/styles.xml", styles,
		"xl/sharedStrings.xml",
		`<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><si><t>`+shared+`</t></si></sst>`)
}

func TestASheetIsChosenByNameOrByItsColumns(t *testing.T) {
	book := string(tabletest.Workbook(t,
		tabletest.Sheet{Name: "Cover", Rows: "Author,Planning\nYear,2026"},
		tabletest.Sheet{Name: "Empty"},
		tabletest.Sheet{Name: "North", Rows: "Cells\n\nsite,cell,power\na,b,-7.5\n\nc"},
		tabletest.Sheet{Name: "South", Rows: "site,cell,power\nd,e,1"}))
	for sheet, want := range map[string]string{
		"":      "3:site|cell|power 4:a|b|-7.5 6:c|",
		"south": "1:site|cell|power 2:d|e|1",
		"Empty": "t has no header with rows of values under it, in 1 sheet: Empty",
		"Suoth": `"South"`,
	} {
		options := inventory
		options.Sheet = sheet
		if got := show(book, options); !strings.Contains(got, want) {
			t.Errorf("sheet %q: got %s, want %s", sheet, got, want)
		}
	}
}

func TestAMergedCellHoldsInEveryRowThatItSpans(t *testing.T) {
	const rows = "Cells\nsite,cell,power\na,x,5\n,y\n,z\nb,x\n,y,7"
	book := tabletest.Workbook(t,
		tabletest.Sheet{Name: "Cover", Rows: "Author,Planning\nYear,2026", Merged: []string{"B1:B9"}},
		tabletest.Sheet{Name: "Cells", Rows: rows, Merged: []string{"A1:C1", "A3:A5", "C3:C4", "A6:A7"}})
	const want = "2:site|cell|power 3:a|x|5 4:a|y|5 5:a|z 6:b|x 7:b|y|7"
	if got := show(string(book), inventory); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestACellGivesItsValueAndNotWhatItShows(t *testing.T) {
	custom := func(code string) excelize.Style { return excelize.Style{CustomNumFmt: &code} }
	const tenFifteen = 10.25 / 24
	for _, c := range []struct {
		value    float64
		style    excelize.Style
		from1904 bool
		want     string
	}{
		{46024 + tenFifteen, excelize.Style{NumFmt: 14}, false, "2026-01-02 10:15:00"},
		{46024 + tenFifteen, custom(`[$-407]dd\.mm\.yy`), false, "2026-01-02 10:15:00"},
		{46024 + tenFifteen + 0.25/86400, custom("hh:mm"), false, "2026-01-02 10:15:00.25"},
		{44562, excelize.Style{NumFmt: 22}, true, "2026-01-02 00:00:00"},
		{tenFifteen, excelize.Style{NumFmt: 18}, false, "10:15:00"},
		{0, excelize.Style{NumFmt: 21}, false, "00:00:00"},
		{-85.25, custom(`[Red]0" dBm"`), false, "-85.25"},
		{1234567.5, excelize.Style{NumFmt: 3}, false, "1234567.5"},
		{310260123456789, excelize.Style{Font: &excelize.Font{Bold: true}}, false, "310260123456789"},
	} {
		file := excelize.NewFile()
		style, err := file.NewStyle(&c.style)
		for _, err := range []error{
			err,
			file.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &c.from1904}),
			file.SetSheetRow("Sheet1", "A1", &[]string{"site", "pilot\npower"}),
			file.SetCellStr("Sheet1", "A2", "007"),
			file.SetCellFloat("Sheet1", "B2", c.value, -1, 64),
			file.SetCellStyle("Sheet1", "A1", "B2", style),
		} {
			if err != nil {
				t.Fatal(err)
			}
		}
		saved, _ := file.WriteToBuffer()
		if got := show(saved.String(), inventory); got != "1:site|pilot power 2:007|"+c.want {
			t.Errorf("%v: got %q, want %s", c.value, got, c.want)
		}
	}
}

func TestAFormulaWithNoSavedValueIsNeitherEmptyNorZero(t *testing.T) {
	const lacking = "#formula B2 has no saved value"
	yetToCompute := strings.Replace(bookXML, "</workbook>", `<calcPr fullCalcOnLoad="1"/></workbook>`, 1)
	for _, c := range []struct{ book, cell, want string }{
		{bookXML, `<c r="B2"><f>1+1</f></c>`, lacking},
		{bookXML, `<c><f>1+1</f><v/></c>`, lacking},
		{bookXML, `<c t="str"><f t="shared" si="0"/></c>`, lacking},
		{bookXML, `<c r="C2"><f>1+1</f></c>`, "|#formula C2 has no saved value"},
		{yetToCompute, `<c><f>1+1</f><v>0</v></c>`, lacking},
		{yetToCompute, `<c><f>1+1</f><v>2</v></c>`, "2"},
		{yetToCompute, `<c><v>0</v></c>`, "0"},
		{bookXML, `<c><f>1-1</f><v>0</v></c>`, "0"},
		{bookXML, `<c t="str"><f>""</f><v></v></c>`, ""},
	} {
		text := func(s string) string { return `<c t="inlineStr"><is><t>` + s + `</t></is></c>` }
		sheet := `<worksheet><sheetData><row r="1">` + text("site") + text("cell") + text("power") + `</row>` +
			`<row>` + text("a") + c.cell + `</row></sheetData></worksheet>`
		if got := show(bareWorkbook(c.book, sheet, "", ""), inventory); got != "1:site|cell|power 2:a|"+c.want {
			t.Errorf("%s: got %s, want %s", c.cell, got, c.want)
		}
	}
}

func TestAWorkbooksTextWithDecimalCommasMakesItsThousandsAmbiguous(t *testing.T) {
	for other, want := range map[string]string{"2.5": "1.25 <nil>", "2,5": `0 "1.250" could be 1.25 or 1250`} {
		file := excelize.NewFile()
		err := errors.Join(
			file.SetSheetRow("Sheet1", "A1", &[]string{"site", "power"}),
			file.SetSheetRow("Sheet1", "A2", &[]string{other, "1.250"}))
		if err != nil {
			t.Fatal(err)
		}
		saved, _ := file.WriteToBuffer()
		table, err := Parse("t", saved.Bytes(), inventory)
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprintln(table.Number("1.250")); !strings.HasPrefix(got, want) {
			t.Errorf("beside %s: got %s, want %s", other, got, want)
		}
	}
}

func TestOtherFilesAreNamedAndWorkbooksAreBounded(t *testing.T) {
	bare := bareWorkbook(bookXML, sheetXML, stylesXML, "site")
	manyCells := "<sheetData>" + strings.Repeat(`<row><c t="s"><v>0</v></c></row>`, 200) + "</sheetData>"
	options := inventory
	options.MaxBytes = 1 << 20
	for want, raw := range map[string]string{
		"2:site|cell 5:2026-01-02 12:00:00|7": bare,
		"2:site|cell 5:46024.5|7":             bareWorkbook(bookXML, sheetXML, "", "site"),
		"t is an old Excel workbook (.xls)":   "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00",
		"t is an OpenDocument spreadsheet":    zipOf("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
		"t is a binary Excel workbook":        zipOf("xl/workbook.bin", ""),
		"t is a zip archive":                  zipOf("t.csv", "site,cell\na,b\n"),
		"or a workbook that is cut off":       bare[:len(bare)/2],
		"checksum error":                      strings.Replace(bare, "<v>7<", "<v>8<", 1),
		"unpacks to more than the limit of 1 MiB": string(tabletest.Workbook(t,
			tabletest.Sheet{Name: "S", Rows: strings.Repeat("1,2,3,4,5,6,7,8,9,10\n", 5000)})),
		"t[S]: the cells hold more text than the limit of 1 MiB": bareWorkbook(bookXML, manyCells, stylesXML,
			strings.Repeat("x", 10_000)),
	} {
		if got := show(raw, options); !strings.Contains(got, want) {
			t.Errorf("got %.200q, want %s", got, want)
		}
	}
}

// FuzzWorkbook changes the parts, since a changed archive would only fail its checksums.
func FuzzWorkbook(f *testing.F) {
	f.Add(bookXML, sheetXML, stylesXML, "site")
	f.Add(bookXML, strings.Replace(sheetXML, "<v>7</v>", "<f>7</f>", 1), stylesXML, "site")
	f.Fuzz(func(t *testing.T, book, sheet, styles, shared string) {
		checkParse(t, []byte(bareWorkbook(book, sheet, styles, shared)))
	})
}
