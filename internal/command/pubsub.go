package command

func pubSubCommands() family { return family{} }
