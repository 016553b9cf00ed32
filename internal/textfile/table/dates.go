package table

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// How a workbook's dates and times are given, whatever their cells show. A workbook has no time zone.
const (
	DateTimeLayout = "2006-01-02 15:04:05.999"
	TimeLayout     = "15:04:05.999" // for a time with no date
)

// A cell's date is a number of days, which only its format tells from any other number.
// dateMark is put before those numbers. XML cannot hold it, so no text has it.
const dateMark = "\uffff"

// A calendar is a workbook's day 0.
type calendar struct{ epoch time.Time }

// showPlainValues replaces the formats of an open workbook, so that cells give their values and not
// what they show: a format can round, hide the date, or put the month first.
func showPlainValues(file *excelize.File) (calendar, error) {
	const noFormat = -1
	dateFormat := `"` + dateMark + `"0.0000000000;-0.0000000000`
	properties, err := file.GetWorkbookProps()
	if err != nil || file.Styles.CellXfs == nil {
		return calendar{}, err
	}
	isCustomDate := map[int]bool{}
	if file.Styles.NumFmts != nil {
		for _, format := range file.Styles.NumFmts.NumFmt {
			isCustomDate[format.NumFmtID] = isDateCode(format.FormatCode)
		}
		file.Styles.NumFmts = nil
	}
	styles := file.Styles.CellXfs.Xf
	dateStyle, err := file.NewStyle(&excelize.Style{CustomNumFmt: &dateFormat})
	if err != nil {
		return calendar{}, err
	}
	dateID := *file.Styles.CellXfs.Xf[dateStyle].NumFmtID
	for i := range styles {
		style := &file.Styles.CellXfs.Xf[i]
		isDate := false
		if style.NumFmtID != nil {
			var isCustom bool
			isDate, isCustom = isCustomDate[*style.NumFmtID]
			isDate = isDate || !isCustom && isBuiltInDate(*style.NumFmtID)
		}
		style.NumFmtID = new(noFormat)
		if isDate {
			style.NumFmtID = &dateID
		}
	}
	if properties.Date1904 != nil && *properties.Date1904 {
		return calendar{time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)}, nil
	}
	return calendar{time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)}, nil
}

// isBuiltInDate knows the numbers of ECMA-376's date and time formats, with those for East Asia and Thailand.
func isBuiltInDate(id int) bool {
	ranges := [][2]int{{14, 22}, {27, 36}, {45, 47}, {50, 58}, {71, 81}}
	return slices.ContainsFunc(ranges, func(r [2]int) bool { return id >= r[0] && id <= r[1] })
}

// literals matches what in a format is no placeholder: quoted or escaped text, padding, a colour or a locale.
var literals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]`)

func isDateCode(code string) bool {
	return strings.ContainsAny(literals.ReplaceAllString(code, ""), "ymdhsYMDHS")
}

// spell writes out a marked date, to the millisecond, and leaves any other cell as it is.
func (c calendar) spell(cell string) string {
	const (
		millisecondsPerDay = 24 * 60 * 60 * 1000
		lastDay            = 2_958_465 // in the year 9999
	)
	text, isDate := strings.CutPrefix(cell, dateMark)
	if !isDate {
		return cell
	}
	days, err := strconv.ParseFloat(text, 64)
	if err != nil || days > lastDay {
		return text
	}
	at := time.UnixMilli(c.epoch.UnixMilli() + int64(math.Round(days*millisecondsPerDay))).UTC()
	if days < 1 {
		return at.Format(TimeLayout)
	}
	return at.Format(DateTimeLayout)
}
