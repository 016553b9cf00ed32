package driver

import (
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/command"
	"sond/internal/field"
)

// ExecConfig gives the operator's commands.
type ExecConfig struct {
	Set     []string `json:"set"`
	Get     []string `json:"get"`     // prints the power in dBm, or "off", or both
	GetCap  []string `json:"get_cap"` // prints the cap in dBm, or "none"
	Timeout string   `json:"timeout"`
}

type execDriver struct {
	set, get, getCap *command.Command // set is nil if it only reads, and getCap if the device has no cap
	site, cell       string
}

func newExec(c *ExecConfig, dir string, t Target) (Driver, error) {
	timeout, err := command.Timeout(c.Timeout)
	if err != nil {
		return nil, err
	}
	d := &execDriver{site: t.Site, cell: t.Cell}
	if !t.ReadOnly {
		d.set, err = command.New("set", c.Set, dir, timeout, "site", "cell", "power_dbm")
		if err != nil {
			return nil, err
		}
	}
	d.get, err = command.New("get", c.Get, dir, timeout, "site", "cell")
	if err != nil {
		return nil, err
	}
	if c.GetCap != nil {
		d.getCap, err = command.New("get_cap", c.GetCap, dir, timeout, "site", "cell")
	}
	return d, err
}

func (d *execDriver) Set(ctx context.Context, dbm float64) error {
	if d.set == nil {
		return errReadOnly
	}
	var now Reading
	if err := d.readCap(ctx, &now); err != nil {
		return err
	}
	if err := checkCap(dbm, now.CapDBm); err != nil {
		return err
	}
	power := strconv.FormatFloat(dbm, 'f', -1, 64)
	_, err := d.set.Run(ctx, command.Variables{"site": d.site, "cell": d.cell, "power_dbm": power})
	return err
}

func (d *execDriver) Read(ctx context.Context) (Reading, error) {
	printed, err := d.get.Run(ctx, command.Variables{"site": d.site, "cell": d.cell})
	if err != nil {
		return Reading{}, err
	}
	var r Reading
	if text, off := strings.CutPrefix(strings.ToLower(printed), "off"); text != "" || !off {
		dbm, ok := parseDBm(text)
		if !ok {
			return r, fmt.Errorf("the get command printed %s, not a power in dBm or \"off\"",
				field.Quote(command.Mask(printed)))
		}
		r = Reading{OnAir: !off, Idle: off, DBm: dbm}
	}
	if err := d.readCap(ctx, &r); err != nil {
		return Reading{}, err
	}
	return r, nil
}

// readCap gives a reading the device's cap, if it has one.
func (d *execDriver) readCap(ctx context.Context, r *Reading) error {
	if d.getCap == nil {
		return nil
	}
	printed, err := d.getCap.Run(ctx, command.Variables{"site": d.site, "cell": d.cell})
	if err != nil || strings.EqualFold(printed, "none") {
		return err
	}
	dbm, ok := parseDBm(strings.ToLower(printed))
	if !ok {
		return fmt.Errorf("the get_cap command printed %s, not a power in dBm or \"none\"",
			field.Quote(command.Mask(printed)))
	}
	r.CapDBm = &dbm
	return nil
}

func parseDBm(text string) (dbm float64, ok bool) {
	dbm, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(text, "dbm")), 64)
	return dbm, err == nil && math.Abs(dbm) <= sonv1.MaxAppliedDBm
}
