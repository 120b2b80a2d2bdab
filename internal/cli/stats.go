package cli

import (
	"net/http"

	"github.com/spf13/cobra"

	"coatcheck/internal/admin"
)

func statsCommand() *cobra.Command {
	var c client
	cmd := &cobra.Command{
		Use: "stats", Short: "Show each app's figures",
		Long: "Show each app's figures. Totals are the server's own, since it started; rates are sessions per minute, over the last one.",
	}
	return c.reporting(cmd, func([]string) error {
		answer, err := call[admin.Apps](&c, http.MethodGet, "apps", nil)
		if err != nil {
			return err
		}
		rows := [][]string{{"APP", "ACTIVE", "PEAK", "CREATED", "DESTROYED", "EXPIRED", "REJECTED", "CREATED/MIN", "EXPIRED/MIN", "MEAN LIFE", "LONGEST", "SWEEP TIME"}}
		for _, a := range answer.Apps {
			rows = append(rows, []string{
				a.Name, number(a.Active), number(a.PeakActive), number(a.Created), number(a.Destroyed), number(a.Expired), number(a.Rejected),
				number(a.CreateRate), number(a.ExpireRate), seconds(a.MeanLife), seconds(a.LongestLife), seconds(a.SweepTime),
			})
		}
		return report(&c, answer, rows...)
	})
}
