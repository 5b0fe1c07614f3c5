package command

func clusterCommands() family { return family{} }
