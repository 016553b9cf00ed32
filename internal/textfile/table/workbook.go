package table

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"sond/internal/field"
)

// IsWorkbook tells an Excel workbook (.xlsx or .xlsm) from other files, and from other zip archives.
func IsWorkbook(raw []byte) bool { return hasMember(raw, "xl/workbook.xml") }

// IsSpreadsheet also knows the spreadsheets that are not read, which Parse names in its error.
func IsSpreadsheet(raw []byte) bool { return IsWorkbook(raw) || otherSpreadsheet(raw) != "" }

func isZip(raw []byte) bool { return bytes.HasPrefix(raw, []byte("PK\x03\x04")) }

func hasMember(raw []byte, name string) bool {
	if !isZip(raw) {
		return false
	}
	archive, _ := zip.NewReader(bytes.NewReader(raw), int64(len(raw)))
	return archive != nil && slices.ContainsFunc(archive.File, func(member *zip.File) bool {
		return strings.EqualFold(strings.ReplaceAll(member.Name, `\`, "/"), name)
	})
}

func otherSpreadsheet(raw []byte) string {
	head := raw[:min(len(raw), 1024)]
	switch {
	case bytes.HasPrefix(raw, []byte("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")):
		return "an old Excel workbook (.xls), or one with a password"
	case bytes.Contains(head, []byte("application/vnd.oasis.opendocument.spreadsheet")):
		return "an OpenDocument spreadsheet (.ods)"
	case bytes.Contains(head, []byte("urn:schemas-microsoft-com:office:spreadsheet")):
		return "an Excel 2003 XML spreadsheet"
	case hasMember(raw, "xl/workbook.bin"):
		return "a binary Excel workbook (.xlsb)"
	case hasMember(raw, "Index/Document.iwa"):
		return "an Apple Numbers document"
	default:
		return ""
	}
}

// unreadKind says what a file is, and what to do about it, if it is of a known kind that is not read.
func unreadKind(raw []byte) string {
	switch kind := otherSpreadsheet(raw); {
	case kind != "":
		return kind + "; save it as a plain .xlsx workbook, or as CSV"
	case isZip(raw):
		return "a zip archive, or a workbook that is cut off; unpack it, or save it again"
	case bytes.HasPrefix(raw, []byte("\x1f\x8b")):
		return "compressed with gzip; unpack it"
	default:
		return ""
	}
}

func parseWorkbook(name string, raw []byte, options Options) (t *Table, err error) {
	defer func() {
		// excelize trusts some of a workbook's indexes.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s: the workbook is damaged: %v", name, cause)
		}
	}()
	if err := checkMembers(raw, options.MaxBytes); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	// With equal limits, excelize writes no temporary file.
	limits := excelize.Options{UnzipSizeLimit: options.MaxBytes, UnzipXMLSizeLimit: options.MaxBytes}
	file, err := excelize.OpenReader(bytes.NewReader(raw), limits)
	if err != nil {
		return nil, fmt.Errorf("%s: the workbook is damaged: %w", name, err)
	}
	defer func() { _ = file.Close() }()
	dates, err := showPlainValues(file)
	if err != nil {
		return nil, fmt.Errorf("%s: the workbook is damaged: %w", name, err)
	}
	book := &workbook{name: name, file: file, dates: dates, options: options, room: options.MaxBytes}
	return book.chooseSheet()
}

// checkMembers bounds the unpacked size, and tests the checksums, which excelize disregards.
func checkMembers(raw []byte, limit int64) error {
	archive, err := zip.NewReader(bytes.NewReader(raw), int64(len(raw)))
	if err != nil {
		return err
	}
	room := uint64(limit)
	for _, member := range archive.File {
		if member.UncompressedSize64 > room {
			return fmt.Errorf("the workbook unpacks to more than the limit of %d MiB", limit>>20)
		}
		room -= member.UncompressedSize64
		content, err := member.Open()
		if err == nil {
			_, err = io.Copy(io.Discard, content) //nolint:gosec // zip stops at the size that was just checked
		}
		if err != nil {
			return fmt.Errorf("the workbook is damaged, in %s: %w", field.Quote(member.Name), err)
		}
	}
	return nil
}

type workbook struct {
	name    string
	file    *excelize.File
	dates   calendar
	options Options
	room    int64 // for the text of cells: a few shared strings can fill a great many
}

func (w *workbook) chooseSheet() (*Table, error) {
	all := w.file.GetSheetList()
	visible := slices.DeleteFunc(slices.Clone(all), func(sheet string) bool {
		isVisible, _ := w.file.GetSheetVisible(sheet)
		return !isVisible
	})
	choices := visible
	if w.options.Sheet != "" {
		i := slices.IndexFunc(all, func(sheet string) bool { return strings.EqualFold(sheet, w.options.Sheet) })
		if i < 0 {
			return nil, fmt.Errorf("%s: %s", w.name, field.Unknown("sheet", w.options.Sheet, all))
		}
		choices = all[i : i+1]
	}
	var best *Table
	for _, sheet := range choices {
		t := &Table{Name: fmt.Sprintf("%s[%s]", w.name, sheet), Sheet: sheet, Sheets: visible}
		t.options = w.options
		t.separator = ','
		var err error
		t.text, err = w.asText(sheet)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", t.Name, err)
		}
		if err := checkLines(t.Name, t.text); err != nil {
			return nil, err
		}
		if t.findHeader() && (best == nil || t.known > best.known) {
			best = t
		}
	}
	if best == nil {
		return nil, fmt.Errorf("%s has no header with rows of values under it, in %s: %s",
			w.name, field.Plural(len(choices), "sheet"), field.List(choices))
	}
	return best, best.indexColumns()
}

var oneLine = strings.NewReplacer("\r\n", " ", "\n", " ", "\r", " ")

// asText writes a sheet as separated values, one line for each row, so that both are read by the same code.
func (w *workbook) asText(sheet string) ([]byte, error) {
	rows, err := w.file.Rows(sheet)
	if _, isChart := errors.AsType[excelize.ErrSheetNotExist](err); isChart {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	merged, err := w.mergedCells(sheet)
	if err != nil {
		return nil, err
	}
	formulas, err := w.uncomputedCells(sheet)
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	out := csv.NewWriter(&text)
	for row := 1; rows.Next(); row++ {
		cells, err := rows.Columns()
		if err != nil {
			return nil, err
		}
		cells = merged.fill(row, formulas.mark(row, cells))
		w.room--
		for i, cell := range cells {
			w.room -= int64(len(cell)) + 1
			if w.room < 0 {
				break
			}
			cells[i] = oneLine.Replace(w.dates.spell(cell))
		}
		if w.room < 0 {
			return nil, fmt.Errorf("the cells hold more text than the limit of %d MiB", w.options.MaxBytes>>20)
		}
		if len(cells) == 1 {
			cells = append(cells, "") // as a spreadsheet would save it
		}
		if err := out.Write(cells); err != nil {
			return nil, err
		}
	}
	out.Flush()
	return text.Bytes(), cmp.Or(rows.Close(), out.Error())
}
