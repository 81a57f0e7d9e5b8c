import { AbstractMultiaddrConnection, type AbstractMultiaddrConnectionInit, type SendResult } from '@libp2p/utils'
import type { Uint8ArrayList } from 'uint8arraylist'
import type { WebSocket } from 'ws'

const KIB = 1024
const MAX_SEND_BYTES = 256 * KIB
const MAX_UNSENT_BYTES = 1024 * KIB

/** A message is held whole before anyone has been authenticated, and Noise's output does not compress. */
export const SOCKET_OPTIONS = { maxPayload: 4 * MAX_SEND_BYTES, perMessageDeflate: false }

/** An open WebSocket, as the stream of bytes that libp2p runs Noise over. */
export class WebSocketConnection extends AbstractMultiaddrConnection {
  constructor(
    private readonly socket: WebSocket,
    init: AbstractMultiaddrConnectionInit,
  ) {
    super({ ...init, maxMessageSize: MAX_SEND_BYTES })
    socket.on('message', (bytes: Buffer) => {
      try {
        this.onData(bytes)
      } catch (error) {
        this.abort(error as Error)
      }
    })
    socket.on('error', (error) => this.abort(error))
    socket.on('close', () => this.onTransportClosed())
  }

  sendData(data: Uint8ArrayList): SendResult {
    this.socket.send(data.subarray(), () => {
      if (this.writableNeedsDrain && this.hasRoom) this.safeDispatchEvent('drain')
    })
    return { sentBytes: data.byteLength, canSendMore: this.hasRoom }
  }

  async sendClose(): Promise<void> {
    this.socket.close()
  }

  sendReset(): void {
    this.socket.terminate()
  }

  sendPause(): void {
    this.socket.pause()
  }

  sendResume(): void {
    this.socket.resume()
  }

  private get hasRoom(): boolean {
    return this.socket.bufferedAmount < MAX_UNSENT_BYTES
  }
}
