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

// ExecConfig gives the operator's two commands.
type ExecConfig struct {
	Set     []string `json:"set"`
	Get     []string `json:"get"` // prints the power in dBm, or "off"
	Timeout string   `json:"timeout"`
}

type execDriver struct {
	set, get   *command.Command
	site, cell string
}

func newExec(c *ExecConfig, dir, site, cell string) (Driver, error) {
	timeout, err := command.Timeout(c.Timeout)
	if err != nil {
		return nil, err
	}
	d := &execDriver{site: site, cell: cell}
	d.set, err = command.New("set", c.Set, dir, timeout, "site", "cell", "power_dbm")
	if err != nil {
		return nil, err
	}
	d.get, err = command.New("get", c.Get, dir, timeout, "site", "cell")
	if err != nil {
		return nil, err
	}
	return d, nil
}

func (d *execDriver) Set(ctx context.Context, dbm float64) error {
	power := strconv.FormatFloat(dbm, 'f', -1, 64)
	_, err := d.set.Run(ctx, command.Variables{"site": d.site, "cell": d.cell, "power_dbm": power})
	return err
}

func (d *execDriver) Read(ctx context.Context) (Reading, error) {
	printed, err := d.get.Run(ctx, command.Variables{"site": d.site, "cell": d.cell})
	text := strings.ToLower(printed)
	if err != nil || text == "off" {
		return Reading{}, err
	}
	dbm, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(text, "dbm")), 64)
	if err != nil || !(math.Abs(dbm) <= sonv1.MaxAppliedDBm) {
		return Reading{}, fmt.Errorf("the get command printed %s, not a power in dBm or \"off\"",
			field.Quote(command.Mask(printed)))
	}
	return Reading{OnAir: true, DBm: dbm}, nil
}
