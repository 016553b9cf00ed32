package table

import (
	"fmt"
	"strings"
	"testing"
)

var inventory = Options{IsColumn: OneOf("site", "cell", "power")}

// show writes a table as "line:field|field", with the header first and errors in place.
func show(raw string, options Options) string {
	t, err := Parse("t", []byte(raw), options)
	if err != nil {
		return err.Error()
	}
	lines := []string{fmt.Sprint(t.HeaderLine, ":", strings.Join(t.Header, "|"))}
	for row, err := range t.Rows() {
		switch {
		case err != nil:
			lines = append(lines, err.Error())
		case row.CutOff:
			lines = append(lines, fmt.Sprint(row.Line, ":cut off"))
		default:
			lines = append(lines, fmt.Sprint(row.Line, ":", strings.Join(row.Fields, "|")))
		}
	}
	return strings.Join(lines, " ")
}

func TestTheHeaderIsFoundAndRowsKeepTheirLines(t *testing.T) {
	for text, want := range map[string]string{
		"site,cell\na,b\nc,d":                     "1:site|cell 2:a|b 3:c|d",
		"name,town\na,b\nc,d":                     "1:name|town 2:a|b 3:c|d",
		"site,cell\n":                             "1:site|cell",
		"sep=;\r\nsite;cell\r\n\r\n=\"007\";'b\n": "2:site|cell 4:007|b",
		"Site,North,Date,Monday\nsite,cell\na,b":  "2:site|cell 3:a|b",
		"Cells, 2026\n\nsite\tcell\na, b\tc\n":    "3:site|cell 4:a, b|c",
		"site|cell\na|b\nsite|cell\nc|d\n":        "1:site|cell 2:a|b 4:c|d",
		"site,cell\n\"a\nb\",c\nd,e\n":            "1:site|cell 2:a\nb|c 4:d|e",
		"site,cell,power\na,b\nc,d":               "1:site|cell|power 2:a|b 3:cut off",
		"site,cell\na,b,c\nd,e\n": `1:site|cell t:2: column 3 holds "c", but the header has only 2; ` +
			`is there a stray ',', or a decimal comma? 3:d|e`,
		"site,cell\na,b\n\"c,d\ne,f\n": `1:site|cell 2:a|b ` +
			`t:3: a quote opens here, and runs on over the rows below 4:e|f`,
	} {
		if got := show(text, inventory); got != want {
			t.Errorf("%q:\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestLimits(t *testing.T) {
	const head = "site,cell\na,b\nc,d\n"
	options := inventory
	options.MaxRows = 3
	for want, rest := range map[string]string{
		"t has more rows than the limit of 3":             "e,f\ng,h\n",
		"t:4: the line is longer than the limit of 1 MiB": strings.Repeat(",", MaxRowBytes+1),
		"t:4: a quote opens here":                         `"` + strings.Repeat("e,f\n", MaxRowBytes),
		"t has more than 1 MiB of empty lines in a row":   strings.Repeat("\n", 3*MaxRowBytes) + "e,f\n",
	} {
		if got := show(head+rest, options); !strings.Contains(got, want) {
			t.Errorf("got %.200s, want %s", got, want)
		}
	}
}

func TestANumberIsReadWithTheTablesDecimalMark(t *testing.T) {
	for _, c := range []struct{ row, want string }{
		{"1234;a", "1234"},
		{"1.234,5;a", "1234.5"},
		{"1,234.5;a", "1234.5"},
		{"1\u00a0234,5;a", "1234.5"},
		{"1'234'567;a", "1.234567e+06"},
		{"1.234.567;a", "1.234567e+06"},
		{"12,34,567;a", "1.234567e+06"},
		{"0,125;a", "0.125"},
		{"(12,5);a", "-12.5"},
		{"1,2E+03;a", "1200"},
		{"1.234;0,5", "1234"},
		{"1.234;0.5", "1.234"},
		{"1,234;1.234.567", "1.234"},
		{`"1,234",a`, "1234"},
		{"1.234;a", `"1.234" could be 1.234 or 1234`},
		{"1.2.3;a", `"1.2.3" is not a number`},
		{"Inf;a", `"Inf" is not a number`},
	} {
		header := "power;site\n"
		if !strings.Contains(c.row, ";") {
			header = "power,site\n"
		}
		table, err := Parse("t", []byte(header+c.row), inventory)
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		for row, err := range table.Rows() {
			if err != nil {
				t.Fatal(err)
			}
			number, err := table.Number(row.At(0))
			got = fmt.Sprint(number)
			if err != nil {
				got, _, _ = strings.Cut(err.Error(), ";")
			}
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s", c.row, got, c.want)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add("sep=;\nTitle\nsite;cell;power\na;\"b\";1.234,5\n")
	f.Fuzz(func(t *testing.T, text string) { checkParse(t, []byte(text)) })
}

// checkParse holds any input to this: errors name the file, and rows come in order and fit the header.
func checkParse(t *testing.T, raw []byte) {
	options := inventory
	options.MaxBytes = 1 << 20
	table, err := Parse("t.csv", raw, options)
	if err != nil {
		if !strings.HasPrefix(err.Error(), "t.csv") {
			t.Errorf("the error does not name the file: %v", err)
		}
		return
	}
	last := table.HeaderLine
	for row, err := range table.Rows() {
		if err != nil {
			continue
		}
		if row.Line <= last || len(row.Fields) > len(table.Header) {
			t.Errorf("row %+v follows line %d, under %q", row, last, table.Header)
		}
		last = row.Line
		_, _ = table.Number(row.At(0))
	}
}
