package command

func listCommands() family { return family{} }
