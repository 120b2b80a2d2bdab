package cli

import (
	"github.com/spf13/cobra"

	"coatcheck/internal/demo"
)

func demoCommand() *cobra.Command {
	var listen string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Try it with a built-in backend",
		Long:  "Run the real proxy on loopback, in front of a small built-in backend, and print each webhook as it arrives. It writes no file.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := untilSignalled(cmd.Context())
			defer stop()
			return demo.Run(ctx, listen, cmd.OutOrStdout(), cmd.ErrOrStderr())
		},
	}
	cmd.Flags().StringVar(&listen, "listen", "", "`address` to serve on (default 127.0.0.1:8080, or any free port if that is taken)")
	return cmd
}
