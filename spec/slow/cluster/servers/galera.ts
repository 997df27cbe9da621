import { type Connection, createConnection } from 'mysql2/promise';
import { freePort } from '../../../../fixtures/harness/free-port';
import { atEnd, until } from '../../soak/script';
import { type Server, startMariadb } from '../../soak/servers';
import { installed } from './programs';

export interface GaleraNode extends Server {
  /** On a connection that never waits for the cluster. */
  query(sql: string): Promise<any[]>;
}

async function status(node: GaleraNode, name: string): Promise<string> {
  return (await node.query(`SHOW GLOBAL STATUS LIKE 'wsrep_${name}'`))[0].Value;
}

/** Waits until these nodes, and no others, are the cluster. */
export async function formed(nodes: GaleraNode[]): Promise<void> {
  for (const node of nodes) {
    await until(
      `a cluster of ${nodes.length}`,
      async () =>
        (await status(node, 'cluster_size')) === String(nodes.length) &&
        (await status(node, 'local_state_comment')) === 'Synced',
    );
  }
}

async function startNode(): Promise<GaleraNode & { address: string }> {
  const [address, transfers] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const server = await startMariadb({
    binlog_format: 'ROW',
    wsrep_on: 'ON',
    wsrep_provider: installed['galera-4'],
    wsrep_cluster_address: 'gcomm://',
    wsrep_node_address: address,
    wsrep_provider_options: `gmcast.listen_addr=tcp://${address};ist.recv_addr=${transfers};ist.recv_bind=${transfers};gcache.size=64M`,
    // The one kind of snapshot that needs no listener of its own: it arrives on the node's SQL port.
    wsrep_sst_method: 'mysqldump',
    wsrep_sst_auth: 'root:',
  });
  const connection: Connection = await createConnection(server.url);
  connection.on('error', () => {});
  atEnd(() => connection.destroy());
  await connection.query('SET SESSION wsrep_sync_wait = 0');
  await connection.query('SET GLOBAL wsrep_sst_receive_address = ?', [new URL(server.url).host]);
  return { ...server, address, query: async (sql) => (await connection.query(sql))[0] as any[] };
}

export async function startGalera(): Promise<GaleraNode[]> {
  const nodes = [await startNode(), await startNode(), await startNode()];
  for (const size of [2, 3]) {
    await nodes[size - 1].query(`SET GLOBAL wsrep_cluster_address = 'gcomm://${nodes[0].address}'`);
    await formed(nodes.slice(0, size));
  }
  return nodes;
}
