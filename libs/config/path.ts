/** The file that `-c` names, or else the one to use without it. */
export function configPath(path?: string): string {
  return path || process.env.RESEAL_CONFIG || 'reseal.yaml'
}
