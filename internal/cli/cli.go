// Package cli holds what the two programs' command lines share.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"sond/internal/cli/version"
)

// stopPatience is how long a command has to end after a signal, unless it has called [StopsByItself].
const stopPatience = 2 * time.Second

// Main runs a program, whose context ends on SIGINT or SIGTERM, and returns its exit code.
// All that its commands print passes through a [Printable].
func Main(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once

	root.SetOut(NewPrintable(os.Stdout))
	root.SetErr(NewPrintable(os.Stderr))
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.Version = version.Get().String()
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
	})
	root.AddCommand(versionCommand())
	err := untilStopped(ctx, root.ExecuteContext)
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		root.PrintErrln(root.Name() + ": interrupted")
		return 130
	}
	root.PrintErrln(root.Name()+":", err)
	return 1
}

type stopsByItselfKey struct{}

// StopsByItself has the program wait for its command from now on, however long that takes after a signal.
// It is for a command that has work to finish or undo, and that heeds its context.
func StopsByItself(ctx context.Context) {
	if flag, ok := ctx.Value(stopsByItselfKey{}).(*atomic.Bool); ok {
		flag.Store(true)
	}
}

// untilStopped runs a command, and leaves it behind if it goes on after ctx has ended.
// Code that reads a file or does arithmetic cannot heed a context, and a signal must stop it all the same.
func untilStopped(ctx context.Context, run func(context.Context) error) error {
	var stopsByItself atomic.Bool
	ended := make(chan error, 1)
	go func() { ended <- run(context.WithValue(ctx, stopsByItselfKey{}, &stopsByItself)) }()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-ended:
		return err
	case <-time.After(stopPatience):
	}
	if stopsByItself.Load() {
		return <-ended
	}
	return ctx.Err()
}

// Args accepts from least to most arguments, and otherwise shows what the command takes.
func Args(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("usage: %s", cmd.UseLine())
		}
		return nil
	}
}

// JSONFlag adds --json to a command.
func JSONFlag(cmd *cobra.Command) *bool { return cmd.Flags().Bool("json", false, "print JSON") }

// PrintJSON prints a value as indented JSON.
func PrintJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Print the version", Args: Args(0, 0)}
	asJSON := JSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *asJSON {
			return PrintJSON(cmd.OutOrStdout(), version.Get())
		}
		_, err := fmt.Fprintln(cmd.OutOrStdout(), cmd.Root().Name(), version.Get())
		return err
	}
	return cmd
}

// LogFlags adds the logging flags to a command, and returns a function that makes the logger that they ask for.
func LogFlags(cmd *cobra.Command) func() (*slog.Logger, error) {
	level := cmd.Flags().String("log-level", "info", "debug, info, warn or error")
	format := cmd.Flags().String("log-format", "text", "text or json")
	return func() (*slog.Logger, error) {
		var least slog.Level
		if least.UnmarshalText([]byte(*level)) != nil {
			return nil, fmt.Errorf("--log-level is debug, info, warn or error, not %q", *level)
		}
		options := &slog.HandlerOptions{Level: least}
		switch *format {
		case "text":
			return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options)), nil
		case "json":
			return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options)), nil
		}
		return nil, fmt.Errorf("--log-format is text or json, not %q", *format)
	}
}
