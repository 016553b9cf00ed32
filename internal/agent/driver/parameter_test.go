package driver

import (
	"fmt"
	"math"
	"testing"

	"sond/internal/power"
	"sond/internal/testkit"
)

func TestWholeMilliwattsStandForRoundPowers(t *testing.T) {
	p := parameter{scale: 1, milliwatts: true}
	for dbm, want := range map[float64]float64{0: 1, 3: 2, 5: 3, 6: 4, 10.5: 11, 11: 12, 15: 31, 23: 200, 46: 39811} {
		if got, err := p.value(dbm); err != nil || got != want {
			t.Errorf("%g dBm is %g mW, %v; want %g", dbm, got, err, want)
		}
	}
	for _, dbm := range []float64{-10, -1, 1, 2, 4, 4.5} {
		_, err := p.value(dbm)
		wantError(t, err, "no whole number of mW stands for it")
	}
	for text, want := range map[string]float64{"32": 15, "31": 15, "250": 23.9794, "251": 24, "0.1": -10} {
		if got, err := p.decode(text); err != nil || math.Abs(got-want) > 1e-9 {
			t.Errorf("%s mW is %g dBm, %v; want %g", text, got, err, want)
		}
	}
	for _, text := range []string{"0", "-5", ""} {
		_, err := p.decode(text)
		wantError(t, err, "not a power")
	}
}

func TestAPowerInMilliwattsIsReadBackAsItselfAndNeverRoundedUp(t *testing.T) {
	for _, offsetDB := range []float64{0, 27.9, 35.15} {
		p := parameter{scale: 1, offsetDB: offsetDB, milliwatts: true}
		for dbm := math.Ceil(10 - offsetDB); dbm+offsetDB < 50; dbm++ {
			value, err := p.value(dbm)
			testkit.Must(t, err)
			read, err := p.decode(fmt.Sprint(value))
			offDB := 10*math.Log10(value) - offsetDB - dbm
			if err != nil || read != dbm || offDB > power.ReadBackDB || offDB < -roundingDB {
				t.Errorf("%g dBm + %g is %g mW, %.2f dB off, and is read as %g, %v", dbm, offsetDB, value, offDB, read, err)
			}
		}
	}
}

func TestACapInMilliwattsIsNotRoundedUp(t *testing.T) {
	m, err := (&NETCONFConfig{ModelConfig: ModelConfig{Preset: "3gpp-nr", CapPath: "cap"}, CapUnit: "mW"}).model(nil)
	testkit.Must(t, err)
	wantError(t, m.checkCap(12, values{"cap": "15"}), "above the device's cap of 11.76")
}
