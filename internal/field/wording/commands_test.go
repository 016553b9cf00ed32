package wording

import "testing"

func TestARefusalNamesNoField(t *testing.T) {
	for message, want := range map[string]string{
		"power_dbm: the limits allow 5 dBm": "the limits allow 5 dBm",
		"note: is longer than 500 bytes":    "the note is longer than 500 bytes",
		"cell: is required":                 "the cell is required",
		`there is no site "id: x"`:          `there is no site "id: x"`,
		"etcd: out of reach":                "etcd: out of reach",
	} {
		if got := Refusal(message); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestPointsHaveADirectionOnlyIfTheyShow(t *testing.T) {
	for change, want := range map[float64]string{
		2.14: "2.1 points more", -0.05: "0.1 points fewer", 0.04: "about as many", -0.04: "about as many",
	} {
		if got := Points(change); got != want {
			t.Errorf("%g: got %q, want %q", change, got, want)
		}
	}
}
